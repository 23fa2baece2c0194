// Each contender starts a network, and gives `add(node, text)`, `ref(node, id)` and `holds(node, id)`. The first two can also
// `begin` a document, `update` it and read its `latest`. They can listen on an `ip` and `join` the `address` of nodes in another process. Each loads only its own code.
import { createRequire } from 'node:module'
import { range } from '../../test/helpers/checks.js'
import { cleanUp } from '../../test/helpers/scope.js'

/** The contender for the checkout in a folder. It is loaded as a program that has installed it would load it. */
const passTechIn = (folder) => (size, where) => {
  const { resolve } = createRequire(`${folder}/package.json`)
  return passTech(size, where, (name) => import(resolve(name)))
}

async function passTech(size, { ip = '127.0.0.1', join } = {}, load) {
  const { createTestnet } = await load('pass-tech/testnet')
  const { formatUid } = await load('pass-tech')
  const network = await createTestnet(size, { listen: [`/ip4/${ip}/tcp/0`], ...(join && { peers: [join] }) })
  cleanUp(() => network.stop())
  const { nodes } = network
  return {
    nodes,
    address: nodes[0].addresses[0],
    async add(node, text, untimed) {
      const { uid, copies } = await node.publish(text)
      // A quick run judges no timing, so its copies may follow the add.
      if (copies !== 3 && !untimed && !process.env.BENCH_QUICK) throw new Error(`An add got ${copies} copies`)
      return uid
    },
    async backlog() {
      const reports = await Promise.all(nodes.map((node) => node.status()))
      return reports.reduce((sum, { backlog }) => sum + backlog.unannounced + backlog.lackingCopies, 0)
    },
    begin: (node, text) => node.add(text),
    async update(node, first, text) {
      const { uid, copies } = await node.update(first, text)
      if (copies !== 3 && !process.env.BENCH_QUICK) throw new Error(`An update got ${copies} copies`)
      return [first, uid]
    },
    latest: (node, uid) => node.ref(`${formatUid(uid)}:latest`),
    ref: (node, uid) => node.ref(uid),
    holds: (node, uid) => node.has(uid),
  }
}

async function hyperdht(size, { ip = '127.0.0.1', join } = {}) {
  const { default: createTestnet } = await import('hyperdht/testnet.js')
  const network = await createTestnet(size, { host: ip, bootstrap: join ? [join] : [] })
  cleanUp(() => network.destroy())
  return {
    nodes: network.nodes,
    address: network.bootstrap[0],
    add: async (node, text) => (await node.immutablePut(Buffer.from(text))).hash,
    ref: async (node, hash) => (await node.immutableGet(hash))?.value.toString(),
    async begin(node, text) {
      const keyPair = node.constructor.keyPair()
      await node.mutablePut(keyPair, Buffer.from(text), { seq: 1 })
      return keyPair
    },
    async update(node, keyPair, text) {
      await node.mutablePut(keyPair, Buffer.from(text), { seq: 2 })
      return []
    },
    latest: async (node, { publicKey }) => (await node.mutableGet(publicKey))?.value.toString(),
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
      addresses: { listen: ['/ip4/127.0.0.1/tcp/0'] },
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

export const CONTENDERS = {
  'pass-tech': passTechIn(`${import.meta.dirname}/../..`),
  release: passTechIn(process.env.BENCH_RELEASE),
  hyperdht,
  helia,
}
