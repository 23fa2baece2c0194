/** A withdrawal that is asked for on this node: check the token, write the tombstone, and tell the holders. */
import { equals } from 'uint8arrays/equals'
import { PassTechError } from '../common/errors.js'
import type { Federation } from '../federation/index.js'
import type { Snippet } from '../snippet/record.js'
import { opens, parseToken } from '../snippet/token.js'
import { formatUid } from '../snippet/uid.js'
import type { Store } from '../store/index.js'
import type { Withdrawal } from './api.js'
import { NO_HOLDER_TOLD } from './problems.js'

export interface Proof {
  uid: Uint8Array
  token: Uint8Array
  /** The snippet, if it had to be read to check the token. That shows that another node has it. */
  fetched: Snippet | undefined
}

/** Finds the snippet's token, or checks the one that was `given`. Only a snippet that was added elsewhere is `read`. */
export async function proveToken(
  { snippets }: Store,
  uid: Uint8Array,
  given: string | undefined,
  read: () => Promise<Snippet>,
): Promise<Proof> {
  const stored = snippets.entryOf(uid)?.token
  const token = given === undefined ? stored : parseToken(given)
  if (!token) {
    throw new PassTechError(
      'INVALID_TOKEN',
      `Snippet ${formatUid(uid)} was not added on this node. Give its token to withdraw it.`,
    )
  }
  const fetched = stored ? undefined : await read()
  if (fetched ? !opens(token, fetched) : !stored || !equals(token, stored)) {
    throw new PassTechError(
      'INVALID_TOKEN',
      `That is not the token of snippet ${formatUid(uid)}. Nothing was changed.`,
    )
  }
  return { uid, token, fetched }
}

export async function withdrawEverywhere(
  { snippets, writer }: Store,
  federation: Federation,
  { uid, token, fetched }: Proof,
  { signal, isStopping }: { signal: AbortSignal | undefined; isStopping: () => boolean },
): Promise<Withdrawal> {
  await writer.flush()
  const entry = snippets.entryOf(uid)
  const isFromPeers = entry?.role === 'copy' || (fetched !== undefined && entry?.role !== 'own')
  const copies = Math.max(Number(isFromPeers), (entry?.copies ?? 0) - Number(entry?.role === 'copy'))
  await snippets.withdraw(uid, token, { snippet: fetched, copies })
  const { told, unheard } = await federation.withdraw(uid, token, signal)
  const tombstone = !isStopping() && snippets.entryOf(uid)
  if (tombstone && told > 0) snippets.note(uid, tombstone, { copies: 0 })
  return told === 0 && (copies > 0 || unheard > 0) ? { told, problem: NO_HOLDER_TOLD } : { told }
}
