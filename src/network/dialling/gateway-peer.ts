/**
 * Joining by URL: a gateway's `GET /peer` says which node runs it, and where that can be dialled. The last
 * of the addresses is the WebSocket on that same route.
 */
import { multiaddr, type Multiaddr } from '@multiformats/multiaddr'
import { DEFAULT_PEER_PORT, readHostPort, type GatewayUrl } from '../../common/net/address.js'
import { httpGetSmall } from '../../common/net/http-get.js'
import { describeFailure } from '../../common/net/failure.js'
import { shortForm, viaOf, webAddressOf } from '../../common/net/multiaddr.js'
import { isPeerId, readAddress, toMultiaddr, withId } from '../addresses/parse.js'
import type { DialPolicy } from '../addresses/dial-policy.js'
import { probeWebSocket } from '../transports/lazy.js'

const NO_GATEWAY = ', so check the URL and its path, or give HOST:PORT in its place'
const MEANINGS: Record<number, string> = {
  400: NO_GATEWAY,
  403: ', as a gateway does whose public-url setting lacks that name',
  404: NO_GATEWAY,
  502: ', so its proxy finds no gateway behind it',
}

export async function askGateway(
  url: GatewayUrl,
  policy: DialPolicy,
  timeout: number,
  signal: AbortSignal,
): Promise<{ id: string; addresses: Multiaddr[] }> {
  const { status, body, scope, url: answered } = await httpGetSmall(`${url}/peer`, timeout, signal)
  if (status !== 200) throw new Error(`its /peer gives status ${status}${MEANINGS[status] ?? ''}`)
  const { peerId: id, addresses: named } = readJson(body)
  if (typeof id !== 'string' || !isPeerId(id) || !Array.isArray(named))
    throw new Error('its /peer does not give a peer id and addresses')

  const given = named.flatMap((text) => readAddress(text) ?? [])
  // A cloud machine knows no outside address until a peer has dialled it, so its first peer must guess.
  const { host } = readHostPort(new URL(url).host)
  if (named.length === 0 && scope !== 'loopback' && host)
    given.push(toMultiaddr({ host, port: DEFAULT_PEER_PORT }))
  // A WebSocket follows no redirect, so it goes where those led.
  const [, moved] = /^(.*)\/peer$/.exec(answered.origin + answered.pathname) ?? []
  const web = multiaddr(webAddressOf(moved ?? url))
  const isAsGiven = new URL(moved ?? url).origin === new URL(url).origin
  const addresses = [...policy.accept(given, scope), ...policy.accept([web], isAsGiven ? 'loopback' : scope)]
  return { id, addresses: addresses.map((address) => withId(address, id)) }
}

/** Why none of a gateway's addresses worked. A dial that runs out of time does not say, so the WebSocket is tried once more. */
export async function explainFailure(
  addresses: Multiaddr[],
  reason: string,
  options: Parameters<typeof probeWebSocket>[1],
): Promise<string> {
  const [port, web] = (['direct', 'websocket'] as const).map((via) =>
    addresses.find((each) => viaOf(each) === via),
  )
  const webFailure = web && (await probeWebSocket(web, options).catch(describeFailure))
  const failures = [
    port && `its peer port ${shortForm(port)} failed: ${reason}`,
    webFailure && `its WebSocket failed: ${webFailure}`,
  ]
  return failures.filter(Boolean).join(', and ') || reason
}

function readJson(body: Buffer): Record<string, unknown> {
  try {
    return { ...(JSON.parse(body.toString()) as object) }
  } catch {
    return {}
  }
}
