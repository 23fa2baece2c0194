/**
 * A node that reaches its gateway only by WebSocket may be unable to dial most members. So when a search is slow or finds nothing, it also
 * asks that gateway for the record, as a reader with a link would.
 */
import { once } from 'node:events'
import { ignore, within } from '../../common/async.js'
import type { Progress } from '../../common/progress.js'
import type { Federation, LookupResult } from '../../federation/index.js'
import { sourceAt } from './link-reader.js'

const HEAD_START_MS = 1000

const isFinal = ({ result }: LookupResult): boolean => result === 'found' || result === 'gone'

export function findWithGatewayFallback(
  { find, network }: Federation,
  uid: Uint8Array,
  cancelled: Promise<unknown>,
  onProgress: Progress,
): Promise<LookupResult> {
  const gateway = network.targets.gatewayByWebSocket()
  if (gateway === undefined) return find(uid, cancelled, onProgress)

  const over = new AbortController()
  const end = (): void => over.abort()
  let isMoving = false
  const search = find(uid, once(over.signal, 'abort'), (fraction) => {
    isMoving = true
    onProgress(fraction)
  })
  const askGateway = async (): Promise<LookupResult> => {
    const early = (await within(HEAD_START_MS, search)) ?? (isMoving ? await search : undefined)
    if (early && isFinal(early)) return early
    const snippet = await sourceAt(gateway, { signal: over.signal, onProgress }).snippet(uid).catch(ignore)
    return snippet ? { result: 'found', snippet, tokens: [] } : search
  }
  void cancelled.then(end)
  const fallback = askGateway()
  const decided = search.then((outcome) => (isFinal(outcome) ? outcome : fallback))
  return Promise.race([decided, fallback]).finally(end)
}
