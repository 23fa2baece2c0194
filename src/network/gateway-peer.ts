/** Joining by URL: a gateway's `GET /peer` says which node runs it, and where that can be dialled. */
import type { Multiaddr } from '@multiformats/multiaddr'
import { DEFAULT_PEER_PORT, readHostPort, type GatewayUrl } from '../common/net/address.js'
import { httpGetSmall } from '../common/net/http-get.js'
import { isPeerId, readAddress, toMultiaddr, withId } from './addresses/parse.js'
import type { DialPolicy } from './addresses/dial-policy.js'

export async function askGateway(
  url: GatewayUrl,
  policy: DialPolicy,
  timeout: number,
  signal: AbortSignal,
): Promise<{ id: string; addresses: Multiaddr[] }> {
  const { status, body, scope } = await httpGetSmall(`${url}/peer`, timeout, signal)
  if (status !== 200) {
    const lacksRoute = status === 400 || status === 404
    const meaning = lacksRoute ? ', so it is no gateway, or one from before joining by URL' : ''
    throw new Error(`its /peer gives status ${status}${meaning}`)
  }
  const { peerId: id, addresses: named } = readJson(body)
  if (typeof id !== 'string' || !isPeerId(id) || !Array.isArray(named))
    throw new Error('its /peer does not give a peer id and addresses')

  const given = named.flatMap((text) => readAddress(text) ?? [])
  // A cloud machine knows no outside address until a peer has dialled it, so its first peer must guess.
  const { host } = readHostPort(new URL(url).host)
  if (named.length === 0 && scope !== 'loopback' && host)
    given.push(toMultiaddr({ host, port: DEFAULT_PEER_PORT }))
  return { id, addresses: policy.accept(given, scope).map((address) => withId(address, id)) }
}

function readJson(body: Buffer): Record<string, unknown> {
  try {
    return { ...(JSON.parse(body.toString()) as object) }
  } catch {
    return {}
  }
}
