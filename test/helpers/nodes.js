import { randomInt } from 'node:crypto'
import { once } from 'node:events'
import { createServer } from 'node:net'
import { shortForm } from '../../dist/common/net/multiaddr.js'
import { LocalNetwork } from '../../dist/node/local-network.js'
import { openNode } from '../../dist/node/open.js'
import { nearest } from '../../dist/common/keyspace.js'
import { positionOf } from '../../dist/snippet/key.js'
import { createSnippet } from '../../dist/snippet/record.js'
import { createToken } from '../../dist/snippet/token.js'
import { failureOf, mapConcurrently, range } from './checks.js'
import { cleanUp, temporaryFolder } from './scope.js'

export const LOOPBACK = '/ip4/127.0.0.1/tcp/0'
export const UNKNOWN_UID = 'a'.repeat(26)
/** Background work that starts within a moment. */
export const BRISK = { replicationDelay: 150, announceDelay: 100, maxRedialDelay: 300 }

export async function startNode(options = {}, tuning = {}) {
  const node = await openNode({ data: temporaryFolder(), listen: [LOOPBACK], ...options }, tuning)
  cleanUp(() => node.stop())
  return node
}

export async function startNetwork(size, options, tuning) {
  const network = await LocalNetwork.create(size, options, tuning)
  cleanUp(() => network.stop())
  return network
}

/** A node that peers cannot dial, as behind NAT: it names a port on which nothing listens. */
export function startHiddenNode(options = {}, tuning = {}) {
  return startNode({ announce: ['127.0.0.1:1'], ...options }, { ...BRISK, requestTimeout: 1500, ...tuning })
}

export const viaOf = async (node) => (await node.status()).reach.via

/** It is below the ports that the system hands out, in a range of this worker's own, so no other test takes it meanwhile. */
export async function freePort() {
  const port = 12_000 + 1000 * (Number(process.env.MOCHA_WORKER_ID ?? 0) % 20) + randomInt(1000)
  const server = createServer().listen(port, '127.0.0.1')
  const taken = await failureOf(once(server, 'listening'))
  if (taken === 'EADDRINUSE') return freePort()
  await once(server.close(), 'close')
  return port
}

/** A `now` for nodes, which a test moves on so that it need not race with the real clock. */
export function movableClock() {
  let ahead = 0
  return { now: () => Date.now() + ahead, advance: (ms) => (ahead += ms) }
}

/** A node's first address as `HOST:PORT`. */
export const hostPortOf = ({ addresses }) => shortForm(addresses[0])

export function makeSnippet(text, content = {}) {
  const token = createToken()
  return {
    ...createSnippet(token, { created: 1_766_275_200, expires: null, name: null, text, ...content }),
    token,
  }
}

/** The role in which a node holds a snippet's record, if it does. */
export function roleOn(node, uid) {
  return node.store.snippets.holding(uid).entry?.role
}

export const copyHolders = (nodes, uid) => nodes.filter((node) => roleOn(node, uid) === 'copy')

export function nearestNodes(nodes, uid, count) {
  const located = nodes.map((node) => ({ node, position: node.federation.network.position }))
  return nearest(located, positionOf(uid), count).map(({ node }) => node)
}

export const knows = (node, peerId) => node.federation.network.peerTable.peers.has(peerId)

/** Resolves when these nodes have done all the background work that is due, and what that caused on the others. */
export async function idle(nodes) {
  for (let turn = 0; turn < 2; turn++) await Promise.all(nodes.map(({ federation }) => federation.idle()))
}

/** Whether these nodes have no work pending. */
export async function isSettled(nodes) {
  const reports = await Promise.all(nodes.map((node) => node.status()))
  return reports.every(({ backlog }) => backlog.unannounced + backlog.lackingCopies === 0)
}

/** The codes of a node's problems, but for the one that depends on the machine that runs the tests. */
export const problemsOf = async (node) =>
  (await node.status()).problems.map(({ code }) => code).filter((code) => code !== 'DISK_NEARLY_FULL')

/** Whether a node has a snippet's record on its disk, whatever its clock says of it. */
export const hasRecord = (node, uid) => node.store.tables.records.has(uid)

/** Makes a snippet one of a node's own, without a token. */
export const keepOwn = (node, snippet) => node.store.snippets.keep(snippet, { role: 'own', from: '' })

/** The data folder of a node that has stopped, with this many snippets. */
export async function folderWith(count) {
  const node = await startNode({ listen: [], copies: 0 })
  await mapConcurrently(range(count), 64, (index) => node.add(`text ${index}\n`))
  await node.stop()
  return node.dataFolder
}
