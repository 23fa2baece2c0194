// Each contender starts a network on loopback, and gives `add(node, text)`, `ref(node, id)` and `holds(node, id)`.
import { range, until } from '../../test/helpers/checks.js'
import { isSettled, LOOPBACK, startNetwork } from '../../test/helpers/nodes.js'
import { cleanUp } from '../../test/helpers/scope.js'

async function passTech(size) {
  const { nodes } = await startNetwork(size)
  return {
    nodes,
    async add(node, text, untimed) {
      const { uid, copies } = await node.publish(text)
      if (copies !== 3 && !untimed) throw new Error(`An add got ${copies} copies`)
      return uid
    },
    settle: () => until(() => isSettled(nodes), { every: 500, timeout: 300_000 }),
    ref: (node, uid) => node.ref(uid),
    holds: (node, uid) => node.has(uid),
  }
}

async function hyperdht(size) {
  const { default: createTestnet } = await import('hyperdht/testnet.js')
  const network = await createTestnet(size)
  cleanUp(() => network.destroy())
  return {
    nodes: network.nodes,
    add: async (node, text) => (await node.immutablePut(Buffer.from(text))).hash,
    ref: async (node, hash) => (await node.immutableGet(hash))?.value.toString(),
    // It never reads its own store.
    holds: () => false,
  }
}

async function helia(size) {
  const names = [
    'helia',
    '@helia/libp2p',
    '@helia/bitswap',
    '@helia/strings',
    '@libp2p/kad-dht',
    '@libp2p/tcp',
    '@libp2p/identify',
    '@libp2p/ping',
    '@chainsafe/libp2p-noise',
    '@chainsafe/libp2p-yamux',
  ]
  const lib = Object.assign({}, ...(await Promise.all(names.map((name) => import(name)))))
  const nodes = []
  for (const index of range(size)) {
    const libp2p = {
      addresses: { listen: [LOOPBACK] },
      transports: [lib.tcp()],
      connectionEncrypters: [lib.noise()],
      streamMuxers: [lib.yamux()],
      connectionManager: { inboundConnectionThreshold: 200, maxIncomingPendingConnections: 128 },
      services: {
        identify: lib.identify(),
        ping: lib.ping(),
        dht: lib.kadDHT({ clientMode: false, peerInfoMapper: lib.passthroughMapper }),
      },
    }
    const node = lib.withBitswap(lib.withLibp2pLight(lib.createHeliaLight(), libp2p))
    await node.start()
    cleanUp(() => node.stop())
    // Fully connected, as pass-tech's nodes are at this size.
    for (const earlier of nodes.slice(0, index)) await node.libp2p.dial(earlier.libp2p.getMultiaddrs())
    nodes.push(node)
  }
  return {
    nodes,
    async add(node, text) {
      const cid = await lib.strings(node).add(text)
      await node.routing.provide(cid)
      return cid
    },
    ref: (node, cid) => lib.strings(node).get(cid),
    holds: (node, cid) => node.blockstore.has(cid),
  }
}

export const CONTENDERS = { 'pass-tech': passTech, hyperdht, helia }
