/** A withdrawal that is asked for on this node: find the token, write the tombstone, and tell the holders. */
import { equals } from 'uint8arrays/equals'
import { ignore, within } from '../common/async.js'
import { codeOf, PassTechError } from '../common/errors.js'
import type { Federation } from '../federation/index.js'
import { listOfAuthor, type ListEntry } from '../snippet/authors/list.js'
import { claimedSignature } from '../snippet/authors/signature.js'
import { History } from '../snippet/documents/history.js'
import {
  isEditKey,
  nodeCrypto,
  parseEditKey,
  revisionTokenFrom,
  tokenFrom,
  withToken,
} from '../snippet/documents/keys.js'
import type { SignedEntry } from '../snippet/documents/log.js'
import { documentOf, revisesOf } from '../snippet/documents/outline.js'
import type { Revision } from '../snippet/documents/revision.js'
import type { Snippet } from '../snippet/record.js'
import { opens, parseToken } from '../snippet/token.js'
import { formatUid } from '../snippet/uid.js'
import { Share, type Store } from '../store/index.js'
import type { Withdrawal, WithdrawOptions } from './api.js'
import type { Sources } from './documents/sources.js'
import { NO_HOLDER_TOLD } from './problems.js'

export interface Proof {
  uid: Uint8Array
  token: Uint8Array
  /** The snippet, if it had to be read to check the token. That shows that another node has it. */
  fetched: Snippet | undefined
  /** Its entry in a log, if it is a revision. */
  revision: Revision | undefined
  /** Its entry on its author's list, if it is signed. */
  listEntry: ListEntry | undefined
}

const refusal = (message: string): PassTechError => new PassTechError('INVALID_TOKEN', message)

/** An edit key does wherever a token does. */
function givenToken({ token, editKey }: WithdrawOptions): Uint8Array | undefined {
  if (editKey !== undefined || isEditKey(token)) return tokenFrom(parseEditKey(editKey ?? token))
  return token === undefined ? undefined : parseToken(token)
}

/**
 * Finds the snippet's token: it is stored here, or given, or follows from the first snippet's token or from the author key.
 * Only a snippet that was added elsewhere is read.
 */
export async function proveToken(
  { snippets, keyring }: Store,
  sources: Sources,
  uid: Uint8Array,
  options: WithdrawOptions,
): Promise<Proof> {
  const given = givenToken(options)
  const source = sources.open({ signal: options.signal })
  const stored = snippets.entryOf(uid)?.token ?? undefined
  const unknown = `Snippet ${formatUid(uid)} was not added on this node. Give its token or its edit key to withdraw it.`
  const fetched = stored
    ? undefined
    : await source.snippet(uid).catch((error: unknown) => {
        if (given || !(error instanceof PassTechError) || error.code === 'STOPPED') throw error
        throw refusal(
          codeOf(error) === 'UNREACHABLE'
            ? `${error.message} Unless it was added with an author key that this node has imported, also give its token or its edit key.`
            : unknown,
        )
      })
  const snippet = fetched ?? snippets.stored(uid)
  const revises = snippet && revisesOf(snippet.record)
  const history = revises && (await History.open(source, revises.uid, revises.number + 1).catch(ignore))
  const document = history ? history.first.document : fetched && documentOf(fetched)
  const editKey = !given && !stored && document ? keyring.editKeyOf(document) : undefined
  const known = given ?? stored ?? (editKey && tokenFrom(editKey))
  if (!known) throw refusal(unknown)
  const token = [known, ...(revises ? [revisionTokenFrom(known, revises.nonce)] : [])].find((each) =>
    fetched ? opens(each, fetched) : stored && equals(each, stored),
  )
  if (!token) throw refusal(`That is not the token of snippet ${formatUid(uid)}. Nothing was changed.`)
  const revision =
    revises &&
    (await history?.level(revises.number))?.find((each) => equals(each.uid, uid) && opens(token, each))
  const signed = snippet && claimedSignature(snippet.record)
  const range = signed && { before: signed.number + 1, limit: 1 }
  const page = range && (await sources.listPage(listOfAuthor(signed.key, nodeCrypto), range, options.signal))
  const listEntry = page?.entries.find((each) => opens(token, each))
  const marked = <Entry extends SignedEntry>(entry: Entry | undefined): Entry | undefined =>
    entry && withToken(entry, token)
  return { uid, token, fetched, revision: marked(revision), listEntry: marked(listEntry) }
}

export async function withdrawEverywhere(
  { snippets, tables, writer }: Store,
  federation: Federation,
  { uid, token, fetched, revision, listEntry }: Proof,
  {
    signal,
    isStopping,
    isOverHttp,
  }: { signal: AbortSignal | undefined; isStopping: () => boolean; isOverHttp: boolean },
): Promise<Withdrawal> {
  await writer.flush()
  const entry = snippets.entryOf(uid)
  const isFromPeers = entry?.role === 'copy' || (fetched !== undefined && entry?.role !== 'own')
  const copies = Math.max(Number(isFromPeers), (entry?.copies ?? 0) - Number(entry?.role === 'copy'))
  // The log's mark comes first. If a crash cuts this short, the revision can then be withdrawn again.
  if (revision)
    await snippets.keepEntries(revision.document, [revision], {
      role: 'own',
      from: isOverHttp ? Share.GATEWAY : Share.NOBODY,
    })
  await snippets.withdraw(uid, token, { snippet: fetched, copies })
  const logs = tables.logs.of(uid)
  await snippets.withdrawRevisions(uid, token)
  // With no peer to tell, replication would never be done with them.
  if (federation.network.isAlone && logs.length > 0) await snippets.forget(logs.map(({ id }) => id))
  const [{ told, unheard }] = await Promise.all([
    federation.withdraw(uid, token, signal),
    revision && federation.append(revision, signal),
    // A stranger's list is not kept here, unless no peer takes the mark now.
    listEntry &&
      federation.append(listEntry, signal).then(async (taken) => {
        if (taken === 0)
          await snippets.keepEntries(listEntry.document, [listEntry], { role: 'copy', from: Share.PEER })
      }),
    logs.length > 0 && within(federation.options.tuning.copyWait, federation.replicator.hurry(), signal),
  ])
  const tombstone = !isStopping() && snippets.entryOf(uid)
  if (tombstone && told > 0) snippets.note(uid, tombstone, { copies: 0 })
  return told === 0 && (copies > 0 || unheard > 0) ? { told, problem: NO_HOLDER_TOLD } : { told }
}
