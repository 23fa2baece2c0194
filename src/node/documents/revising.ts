/** Publishes a document's next revision: read the log, check the key and the base, then store and send the record with its entry. */
import { equals } from 'uint8arrays/equals'
import { ignore } from '../../common/async.js'
import { invalidOption, PassTechError, quote } from '../../common/errors.js'
import type { Progress } from '../../common/progress.js'
import type { Federation } from '../../federation/index.js'
import type { ListEntry } from '../../snippet/authors/list.js'
import { verifiedSignature } from '../../snippet/authors/signature.js'
import { History } from '../../snippet/documents/history.js'
import {
  logIdOf,
  nodeCrypto,
  parseEditKey,
  revisionTokenFrom,
  signRevision,
  tokenFrom,
} from '../../snippet/documents/keys.js'
import { newestFirst } from '../../snippet/documents/log.js'
import { REVISION_LABEL, type Outline } from '../../snippet/documents/outline.js'
import { newestOf } from '../../snippet/documents/resolve.js'
import { END, isMessage, type Revision } from '../../snippet/documents/revision.js'
import { hasBody, type Body } from '../../snippet/files/form.js'
import { MAX_ENTRIES, MAX_MESSAGE_BYTES, MAX_REVISIONS } from '../../snippet/limits.js'
import { createSnippet, type Snippet } from '../../snippet/record.js'
import { formatReference, readRevision } from '../../snippet/reference.js'
import { createToken, opens } from '../../snippet/token.js'
import { formatUid, parseUid, uidKey } from '../../snippet/uid.js'
import { Share, type Arrival, type Store } from '../../store/index.js'
import { notKept } from '../absence.js'
import type { Problem, UidInput, Updated, UpdateOptions } from '../api.js'
import type { Signer } from '../authors/signer.js'
import { problemOfAdd } from '../problems.js'
import type { Sources } from './sources.js'

export interface InnerUpdateOptions {
  /** What comes over HTTP needs its edit key, and counts against the HTTP quota. */
  isOverHttp?: boolean
  /** Told of the revision whose place the new one is about to take. */
  onReplace?: (before: Snippet) => void
  onProgress?: Progress | undefined
}

export interface Revised extends Updated {
  /** The first snippet's uid. */
  first: Uint8Array
}

/** A document that its writer may revise, as it stands. */
export interface Revisable {
  history: History
  document: NonNullable<Outline['document']>
  editKey: Uint8Array
  /** The highest in the log, and the newest that is left. */
  top: Revision
  newest: Revision
}

export class Reviser {
  readonly #store: Store
  readonly #federation: Federation
  readonly #sources: Sources
  readonly #signer: Signer
  /** The revisions that are on their way to the disk, by log. */
  readonly #storing = new Map<string, Promise<unknown>>()

  constructor(store: Store, federation: Federation, sources: Sources, signer: Signer) {
    this.#signer = signer
    this.#store = store
    this.#federation = federation
    this.#sources = sources
  }

  async open(
    uid: Uint8Array,
    { editKey: given, signal }: UpdateOptions,
    { isOverHttp }: InnerUpdateOptions = {},
  ): Promise<Revisable> {
    const offered = given === undefined && !isOverHttp ? undefined : parseEditKey(given)
    const history = await History.open(this.#sources.open({ signal }), uid)
    const { document } = history.first
    const name = formatUid(history.first.uid)
    if (!document) {
      const remedy = `To begin a document with its text, run "pass-tech ref ${name} | pass-tech add", and share the new uid.`
      throw new PassTechError(
        'INVALID_TOKEN',
        `Snippet ${name} has no edit key, as those of earlier releases have none. ${remedy}`,
      )
    }
    const editKey = offered ?? this.#store.keyring.editKeyOf(document)
    if (!editKey || !opens(tokenFrom(editKey), document)) {
      const remedy = 'Give its edit key, or import the author key of the machine that added it.'
      const cause = editKey
        ? `That is not the edit key of ${name}.`
        : `Snippet ${name} was not added with this node's author key. ${remedy}`
      throw new PassTechError('INVALID_TOKEN', `${cause} Nothing was changed.`)
    }
    const [top] = (await history.level()) as [Revision]
    return { history, document, editKey, top, newest: await history.newest() }
  }

  async update(
    uid: Uint8Array,
    body: Body,
    options: UpdateOptions,
    inner: InnerUpdateOptions,
  ): Promise<Revised> {
    const { signal, message = null } = options
    if (!isMessage(message))
      throw invalidOption(
        `The message ${quote(message)} must be one line of ${MAX_MESSAGE_BYTES} bytes at most.`,
      )
    const base = options.base === undefined ? undefined : parseBase(options.base)
    const open = await this.open(uid, options, inner)
    const { history, document, top, newest } = open
    const lost = inner.isOverHttp ? undefined : await this.#lostRevision(open)
    if (base !== undefined) checkBase(open, base, lost)
    const before = await newestOf(history).then(({ uid: each }) => history.snippet(each), ignore)
    // Anyone can name this node's author in a record, and hand over its edit key.
    const author =
      history.first.author && verifiedSignature((await history.snippet(document.uid)).record, nodeCrypto)
    signal?.throwIfAborted()
    const authorKey = author && !inner.isOverHttp ? this.#store.keyring.authorKeyOf(author.key) : undefined
    // What someone else has written is signed only when the author gives it, even unchanged. That goes for its name too.
    const isAdopting = Boolean(authorKey && before && !listedAt(before, author?.key))
    const named = isAdopting ? await history.snippet(document.uid) : before
    const name = options.name === undefined ? (named?.name ?? null) : options.name
    const result = {
      first: document.uid,
      ...(lost && { problem: describeLoss(lost) }),
      ...(history.unconfirmed && ({ unconfirmed: true } as const)),
    }
    if (
      before &&
      !isAdopting &&
      equals(before.uid, newest.uid) &&
      before.name === name &&
      hasBody(before, body)
    ) {
      const copies = this.#store.snippets.entryOf(before.uid)?.copies ?? 0
      return { ...result, uid: new Uint8Array(before.uid), revision: newest.number, copies, unchanged: true }
    }
    if (before) inner.onReplace?.(before)
    const id = logIdOf(document)
    if (top.number >= MAX_REVISIONS || (this.#store.tables.logs.find(id)?.count ?? 0) >= MAX_ENTRIES)
      throw new PassTechError(
        'TOO_LARGE',
        'The document is at the limit of 10,000 revisions. Add its newest text as a new snippet.',
      )

    const [stored] = this.#store.tables.logs.page(id, { before: END, limit: 1 })
    const rival = this.#storing.get(uidKey(id))
    // Another update on this node has come first, so this one follows it.
    if (rival || (stored && newestFirst(stored, top) < 0)) {
      await rival
      return this.update(uid, body, options, inner)
    }
    const from = inner.isOverHttp ? Share.GATEWAY : Share.NOBODY
    const after = Math.max(author?.number ?? 0, listedAt(before, author?.key))
    const sign = authorKey && ((unsigned: Snippet) => this.#signer.sign(unsigned, authorKey, after))
    const { snippet, revision, token, listEntry } = this.#compose(
      open,
      { ...body, name },
      message || null,
      sign,
    )
    const entries = [revision, ...(listEntry ? [listEntry] : [])]
    const storing = this.#store.snippets.keep(snippet, { role: 'own', from, token, entries })
    this.#storing.set(uidKey(id), storing.catch(ignore))
    const [kept] = await Promise.all([
      storing.finally(() => this.#storing.delete(uidKey(id))),
      this.#keepFirst(history, { role: 'own', from }),
    ])
    if (kept !== 'kept') throw notKept(snippet.uid, kept)

    const [placed, logged] = await Promise.all([
      this.#federation.place(snippet, signal, inner.onProgress),
      this.#federation.append(revision, signal),
      listEntry && this.#federation.append(listEntry, signal),
    ])
    const problem =
      (await problemOfAdd(snippet, placed.outcome, this.#federation)) ??
      (placed.copies > 0 && logged === 0 ? NOT_LOGGED : author && !listEntry && NOT_SIGNED)
    return {
      ...(problem && { problem }),
      ...result,
      uid: new Uint8Array(snippet.uid),
      revision: revision.number,
      copies: Math.min(placed.copies, logged),
    }
  }

  #compose(
    { document, editKey, top }: Revisable,
    content: Body & Pick<Snippet, 'name'>,
    message: string | null,
    sign: ((unsigned: Snippet) => ReturnType<Signer['sign']>) | undefined,
  ): { snippet: Snippet; revision: Revision; token: Uint8Array; listEntry: ListEntry | undefined } {
    const [number, nonce, created] = [
      top.number + 1,
      createToken(),
      Math.floor(this.#store.snippets.now() / 1000),
    ]
    const token = revisionTokenFrom(tokenFrom(editKey), nonce)
    const additions = [...content.additions, [REVISION_LABEL, document.uid, number, nonce]]
    const unsigned = createSnippet(token, { ...content, additions, created, expires: document.expires })
    const { snippet = unsigned, listEntry } = sign?.(unsigned) ?? {}
    const hash = nodeCrypto.sha256(snippet.record)
    const fields = { document, number, parent: top.id, hash, salt: snippet.salt, nonce, created, message }
    return { snippet, token, listEntry, revision: signRevision(editKey, fields) }
  }

  /** Every reader needs the first snippet, so a writer keeps it for good, and its backup has the whole document. */
  async #keepFirst(history: History, arrival: Arrival): Promise<void> {
    const { snippets } = this.#store
    const { uid } = history.first
    if (snippets.entryOf(uid)?.role !== 'own')
      await history
        .snippet(uid)
        .then((first) => snippets.keep(first, arrival))
        .catch(ignore)
  }

  /** The last revision that was made here, if one from another machine has taken its place. */
  async #lostRevision({ history, document }: Revisable): Promise<Revision | undefined> {
    const made = this.#store.tables.logs.find(logIdOf(document))?.made
    const [, ...losers] = made ? await history.level(made) : []
    return losers.find(({ uid, token }) => !token && this.#store.snippets.entryOf(uid)?.token)
  }
}

const NOT_LOGGED: Problem = {
  code: 'REVISION_NOT_COPIED',
  message:
    "Peers have the text, but none has taken the document's history yet, so they still give an older revision as the newest. Nodes of earlier releases keep no histories.",
}

const NOT_SIGNED: Problem = {
  code: 'NOT_SIGNED',
  message:
    'The document is signed, but this revision was made without its author key. Its links give this revision, while lists and searches keep the last signed one.',
}

/** The number of a snippet on this author's list, or 0. */
function listedAt(snippet: Snippet | undefined, author: Uint8Array | undefined): number {
  const signed = author && snippet && verifiedSignature(snippet.record, nodeCrypto)
  return signed && equals(signed.key, author) ? signed.number : 0
}

export function describeLoss({ uid, number }: Pick<Revision, 'uid' | 'number'>): Problem {
  const cause = `Another machine made a revision ${number} too, so the revision ${number} that was made here is superseded.`
  const message = `${cause} If its change is still wanted, make it again: "pass-tech ref ${formatUid(uid)}" prints its text.`
  return { code: 'SUPERSEDED', message }
}

function parseBase(base: number | UidInput): number | Uint8Array {
  const number = readRevision(String(base))
  if (typeof number === 'number') return number
  try {
    return parseUid(base as UidInput)
  } catch (cause) {
    throw invalidOption(`The base ${quote(base)} must be the number or the uid of a revision.`, { cause })
  }
}

/** A writer who has lost may mean either of the revisions with that number. */
function checkBase({ document, top, newest }: Revisable, base: number | Uint8Array, lost?: Revision): void {
  const isAmbiguous = base === newest.number && base === lost?.number
  const isNewest =
    typeof base === 'number' ? [newest.number, top.number].includes(base) : equals(base, newest.uid)
  if (isNewest && !isAmbiguous) return
  const name = formatReference({ uid: document.uid, revision: 'latest' })
  throw new PassTechError(
    'CONFLICT',
    isAmbiguous
      ? `The newest revision is ${base}, made on another machine, and this one made a revision ${base} too. Nothing was published. Make the change in ${name}, and give its uid as the base: ${formatUid(newest.uid)}.`
      : `The newest revision is ${newest.number}, and the text was not made from it. Nothing was published. Read ${name}, and make the change there.`,
  )
}
