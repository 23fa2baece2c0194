/** Reads a snippet from the gateway in its link. The gateway is not trusted: the record must hash to the uid. */
import { ignore, pause, withDeadline } from '../../common/async.js'
import { isUrl, readGatewayUrl, readOrExplain, type GatewayUrl } from '../../common/net/address.js'
import { httpGet, httpGetSmall, type HttpAnswer } from '../../common/net/http-get.js'
import { describeFailure } from '../../common/net/failure.js'
import type { Progress } from '../../common/progress.js'
import { invalidOption, quote } from '../../common/errors.js'
import type { Source } from '../../snippet/documents/history.js'
import { nodeCrypto } from '../../snippet/documents/keys.js'
import { MAX_RECORD_BYTES } from '../../snippet/limits.js'
import { gatewaySource } from '../../snippet/link.js'
import { verifyRecord } from '../../snippet/record.js'

export interface LinkOptions {
  signal?: AbortSignal | undefined
  onProgress?: Progress | undefined
  /** How long the gateway may be silent. */
  timeout?: number
}

const TIMEOUT_MS = 5000
/** A gateway that is alive gets this long to begin its answer: the largest text, fetched at 16 kB/s, and a margin. */
const FETCH_MS = 15 * 60_000

export { historyJsonOf, listRevisions, type HistoryJson } from '../documents/listing.js'
export { readFrom } from '../documents/look-ahead.js'

export async function withLink<T>(
  link: string,
  options: LinkOptions,
  task: (source: Source) => Promise<T>,
): Promise<T> {
  if (!isUrl(link)) throw invalidOption(`--follow needs a snippet's link, and ${quote(link)} is not a URL.`)
  const gateway = readOrExplain(link, 'link', 'http://HOST/UID or https://HOST/UID', readGatewayUrl)
  return task(sourceAt(gateway, options))
}

export function sourceAt(gateway: GatewayUrl, options: LinkOptions = {}): Source {
  const get = (url: string): Promise<HttpAnswer> =>
    getRecord(gateway, url, options).catch((cause: unknown) =>
      Promise.reject(new Error(describeFailure(cause), { cause })),
    )
  return gatewaySource(gateway, { get, verify: verifyRecord, crypto: nodeCrypto, signal: options.signal })
}

/** A gateway says nothing while it fetches the record from a slow peer. Its health check tells that from a dead one. */
async function getRecord(gateway: GatewayUrl, url: string, options: LinkOptions): Promise<HttpAnswer> {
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
    return await httpGet(url, { ...limits, onResponse, onProgress })
  } finally {
    signal.removeEventListener('abort', abort)
    answered.abort()
  }
}
