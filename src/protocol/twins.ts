/** Notices two running nodes that have one key. Each start of a node has a random instance, which its pings carry. */
import type { Connection } from '@libp2p/interface'
import { equals } from 'uint8arrays/equals'
import { addressParts } from '../common/net/multiaddr.js'
import { Link, type Network } from '../network/index.js'

/** A connection from before a restart may still look open, so the other instance must show in this time that it runs. */
const ALIVE_MS = 1000

const instances = new WeakMap<Connection, Uint8Array>()

/** Notes a connection's instance, and gives the IP address of another one with the same key, if there is one. */
export async function findTwin(
  connection: Connection,
  instance: Uint8Array,
  { host }: Network,
): Promise<string | null> {
  instances.set(connection, instance)
  const other = host
    .getConnections(connection.remotePeer)
    .findLast((each) => !equals(instances.get(each) ?? instance, instance))
  const isAlive = other !== undefined && (await Link.of(other).flush(ALIVE_MS))
  const parts = isAlive ? addressParts(other.remoteAddr) : undefined
  // A relay hides the address, but it sees both twins itself.
  return parts && !parts.relay ? parts.endpoint.host : null
}
