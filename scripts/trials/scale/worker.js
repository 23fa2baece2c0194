// One process's share of the scale trial's nodes, each known by its number.
import { rmSync } from 'node:fs'
import { setTimeout as sleep } from 'node:timers/promises'
import { openNode } from '../../../dist/node/open.js'
import { DAY } from '../../../test/helpers/cluster.js'
import { LOOPBACK, roleOn } from '../../../test/helpers/nodes.js'
import { plant as plantOn } from '../../../test/helpers/durability.js'
import { cleanUp, temporaryFolder } from '../../../test/helpers/scope.js'
import { fetchOf, hopsOf, note, offerOf } from './counts.js'

export { takeCounts } from './counts.js'

/** A node here has a five-hundredth of a processor, so it gets longer deadlines, and its periodic work is put off. */
const SLOW = {
  requestTimeout: 30_000,
  copyWait: 30_000,
  offerPatience: 10_000,
  heartbeat: DAY,
  explorePeriod: DAY,
  recordValidity: 2000 * DAY,
}
const nodes = new Map()

export async function start(number, peers, maxConnections) {
  if (nodes.size === 0) cleanUp(() => Promise.all(Array.from(nodes.values(), (node) => node.stop())))
  const node = await openNode(
    { data: temporaryFolder(), listen: [LOOPBACK], peers },
    { maxConnections, ...SLOW },
  )
  nodes.set(number, node)
  const { host, peerTable } = node.federation.network
  host.addEventListener('connection:open', ({ detail }) => detail.direction === 'outbound' && note('dial'))
  peerTable.on('left', () => note('departure'))
  await node.federation.network.explored()
  return { address: node.addresses[0], id: node.peerId, position: node.federation.network.position }
}

/** The node goes for good, and hands nothing over. */
export async function destroy(number) {
  const node = nodes.get(number)
  nodes.delete(number)
  await node.stop()
  rmSync(node.store.root, { recursive: true })
}

export const plant = (number, snippets) => plantOn(nodes.get(number), snippets)
export const roles = (number, uids) => uids.map((uid) => roleOn(nodes.get(number), uid))

export async function add(number, text, expires) {
  let added
  const hops = await hopsOf(
    offerOf(text),
    async () => (added = await nodes.get(number).publish(text, { expires })),
  )
  return { uid: added.uid, hops }
}

export async function read(number, uid) {
  let text
  const ref = (node) => node.ref(uid).catch((error) => `${error.code}: ${error.message}`)
  const hops = await hopsOf(fetchOf(uid), async () => (text = await ref(nodes.get(number))))
  return { text, hops }
}

/** Sums over this process's nodes. `busy` counts those that have background work left. */
export function census() {
  const totals = { busy: 0, known: 0, connections: 0, resident: process.memoryUsage.rss() / 1e6 }
  for (const { federation, store } of nodes.values()) {
    const { network, replicator } = federation
    const { pending, unannounced } = store.tables
    totals.busy += Number(replicator.sweep.due < Infinity || pending.count() + unannounced.count() > 0)
    totals.known += network.peerTable.peers.size
    totals.connections += network.host.getConnections().length
  }
  return totals
}

/** The share of a short while for which this process is busy. */
export async function load() {
  const before = performance.eventLoopUtilization()
  await sleep(200)
  return { load: performance.eventLoopUtilization(before).utilization }
}
