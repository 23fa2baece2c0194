/** Reads a snippet from a gateway that is not trusted. `ref --follow` and `pass-tech/client` differ only in how they ask. */
import { PassTechError } from '../common/errors.js'
import { hasExpired, type Snippet } from './content.js'
import { formatUid } from './uid.js'

export interface RecordSource {
  /** The body is wanted only with status 200. A failure's message is a clause about the gateway. */
  get(url: string): Promise<{ status: number; body: Uint8Array }>
  verify(uid: Uint8Array, record: Uint8Array): Snippet | undefined
  signal?: AbortSignal | undefined
}

export async function fetchSnippet(gateway: string, uid: Uint8Array, source: RecordSource): Promise<Snippet> {
  const name = formatUid(uid)
  const failure = (reason: string): PassTechError =>
    new PassTechError('UNREACHABLE', `Could not get ${name} from ${gateway}: ${reason}.`)
  const { status, body } = await source.get(`${gateway}/record/${name}`).catch((error: Error) => {
    source.signal?.throwIfAborted()
    throw failure(error.message)
  })
  if (status === 404)
    throw new PassTechError('NOT_FOUND', `${gateway} says that snippet ${name} was not found.`)
  if (status === 410) throw new PassTechError('GONE', `${gateway} says that snippet ${name} is gone.`)
  if (status === 451) throw new PassTechError('DENIED', `${gateway} refuses to serve snippet ${name}.`)
  if (status === 504) throw failure('it could not reach the nodes that would have it')
  if (status !== 200) throw failure(`it answered with status ${status}`)
  const snippet = source.verify(uid, body)
  if (!snippet) throw failure('what it sent does not match the uid, so none of it is shown')
  if (hasExpired(snippet)) throw new PassTechError('GONE', `Snippet ${name} is gone: it has expired.`)
  return snippet
}
