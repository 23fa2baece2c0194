/** Reads from a gateway that is not trusted. `ref --follow` and `pass-tech/client` differ only in how they ask. */
import { messageOf, PassTechError } from '../common/errors.js'
import { hasExpired, type Snippet } from './content.js'
import type { Page, Source } from './documents/history.js'
import { checkerFor, mergePages, type Crypto, type Document, type Range } from './documents/log.js'
import { parseRevision } from './documents/revision.js'
import { tupleOf } from './elements.js'
import { MAX_PAGE, MAX_RIVALS } from './limits.js'
import { formatUid } from './uid.js'

export interface Transport {
  /** The body is wanted only with status 200. A failure's message is a clause about the gateway. */
  get(url: string): Promise<{ status: number; body: Uint8Array }>
  verify(uid: Uint8Array, record: Uint8Array): Snippet | undefined
  crypto: Crypto
  signal?: AbortSignal | undefined
}

export function gatewaySource(gateway: string, transport: Transport): Source {
  const failure = (uid: Uint8Array, reason: string): PassTechError =>
    new PassTechError('UNREACHABLE', `Could not get ${formatUid(uid)} from ${gateway}: ${reason}.`)

  async function get(route: 'record' | 'log', uid: Uint8Array, query = ''): Promise<Uint8Array> {
    const name = formatUid(uid)
    const { status, body } = await transport
      .get(`${gateway}/${route}/${name}${query}`)
      .catch((error: Error) => {
        transport.signal?.throwIfAborted()
        throw failure(uid, error.message)
      })
    if (status === 404 && route === 'log')
      throw failure(uid, 'it serves no revisions, and may need an upgrade')
    if (status === 404)
      throw new PassTechError('NOT_FOUND', `${gateway} says that snippet ${name} was not found.`)
    if (status === 410) throw new PassTechError('GONE', `${gateway} says that snippet ${name} is gone.`)
    if (status === 451) throw new PassTechError('DENIED', `${gateway} refuses to serve snippet ${name}.`)
    if (status === 504) throw failure(uid, 'it could not reach the nodes that would have it')
    if (status !== 200) throw failure(uid, `it answered with status ${status}`)
    return body
  }

  async function snippet(uid: Uint8Array): Promise<Snippet> {
    const verified = transport.verify(uid, await get('record', uid))
    if (!verified) throw failure(uid, 'what it sent does not match the uid, so none of it is shown')
    if (hasExpired(verified))
      throw new PassTechError('GONE', `Snippet ${formatUid(uid)} is gone: it has expired.`)
    return verified
  }

  async function page(
    uid: Uint8Array,
    documenting: Promise<Document | undefined>,
    range: Range,
  ): Promise<Page> {
    const body = await get('log', uid, `?before=${range.before}&limit=${range.limit}`)
    const document = await documenting
    const [unconfirmed, ...entries] = tupleOf(body)?.items ?? []
    if (typeof unconfirmed !== 'boolean' || !entries.every((entry) => entry instanceof Uint8Array))
      throw failure(uid, 'what it sent is no list of revisions')
    try {
      const revisions = document
        ? checkerFor(document, parseRevision, transport.crypto)(entries.slice(0, MAX_PAGE + MAX_RIVALS))
        : []
      return { revisions: mergePages([revisions], range), unconfirmed }
    } catch (error) {
      throw failure(uid, messageOf(error))
    }
  }

  return { crypto: transport.crypto, snippet, page }
}
