/** Reads a snippet from the gateway in its link. The gateway is not trusted: the record must hash to the uid. */
import { absent } from './absence.js'
import { ignore, pause, withDeadline } from '../common/async.js'
import { isUrl, readGatewayUrl, readOrExplain, type GatewayUrl } from '../common/net/address.js'
import { httpGet, httpGetSmall, type Fetched } from '../common/net/http-get.js'
import { describeFailure } from '../common/net/failure.js'
import type { Progress } from '../common/progress.js'
import { PassTechError, quote } from '../common/errors.js'
import { MAX_RECORD_BYTES } from '../snippet/limits.js'
import { hasExpired, verifyRecord, type Snippet } from '../snippet/record.js'
import { formatUid, parseUid } from '../snippet/uid.js'

export interface FollowOptions {
  signal?: AbortSignal | undefined
  onProgress?: Progress | undefined
  /** How long the gateway may be silent. */
  timeout?: number
}

const TIMEOUT_MS = 5000
/** A gateway that is alive gets this long to begin its answer: the largest text, fetched at 16 kB/s, and a margin. */
const FETCH_MS = 15 * 60_000

export async function followLink(link: string, options?: FollowOptions): Promise<Snippet> {
  if (!isUrl(link))
    throw new PassTechError(
      'INVALID_OPTION',
      `--follow needs a snippet's link, and ${quote(link)} is not a URL.`,
    )
  const gateway = readOrExplain(link, 'link', 'http://HOST/UID or https://HOST/UID', readGatewayUrl)
  return readFromGateway(gateway, parseUid(link), options)
}

export async function readFromGateway(
  gateway: GatewayUrl,
  uid: Uint8Array,
  options: FollowOptions = {},
): Promise<Snippet> {
  const name = formatUid(uid)
  const failure = (reason: string): PassTechError =>
    new PassTechError('UNREACHABLE', `Could not get ${name} from ${gateway}: ${reason}.`)
  const { status, body } = await getRecord(gateway, name, options).catch((error: unknown) => {
    options.signal?.throwIfAborted()
    throw failure(describeFailure(error))
  })
  if (status === 404)
    throw new PassTechError('NOT_FOUND', `${gateway} says that snippet ${name} was not found.`)
  if (status === 410) throw new PassTechError('GONE', `${gateway} says that snippet ${name} is gone.`)
  if (status === 451) throw new PassTechError('DENIED', `${gateway} refuses to serve snippet ${name}.`)
  if (status === 504) throw failure('it could not reach the nodes that would have it')
  if (status !== 200) throw failure(`it answered with status ${status}`)
  const snippet = verifyRecord(uid, body)
  if (!snippet) throw failure('what it sent does not match the uid, so none of it is shown')
  if (hasExpired(snippet)) throw absent(uid, 'expired')
  return snippet
}

/** A gateway says nothing while it fetches the record from a slow peer. Its health check tells that from a dead one. */
async function getRecord(gateway: GatewayUrl, name: string, options: FollowOptions): Promise<Fetched> {
  const { signal = new AbortController().signal, timeout = TIMEOUT_MS, onProgress } = options
  const answered = new AbortController()
  const giveUp = new AbortController()
  const abort = (): void => giveUp.abort()
  const waitWhileAlive = async (waiting: AbortSignal): Promise<void> => {
    do await pause(timeout, waiting)
    while (String((await httpGetSmall(`${gateway}/healthz`, timeout, waiting)).body) === 'ok\n')
  }
  void withDeadline(FETCH_MS, answered.signal, waitWhileAlive)
    .catch(ignore)
    .then(() => answered.signal.aborted || abort())
  const onResponse = (): void => answered.abort()
  signal.addEventListener('abort', abort)
  try {
    signal.throwIfAborted()
    const limits = { maxBytes: MAX_RECORD_BYTES, timeout, signal: giveUp.signal }
    return await httpGet(`${gateway}/record/${name}`, { ...limits, onResponse, onProgress })
  } finally {
    signal.removeEventListener('abort', abort)
    answered.abort()
  }
}
