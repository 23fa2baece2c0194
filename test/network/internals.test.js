// src/network/internals/ relies on what its libraries do not promise. If one of these tests fails after an upgrade, the
// file named after that library is the place to look.
import assert from 'node:assert/strict'
import { randomBytes } from 'node:crypto'
import { defaultCrypto } from '@chainsafe/libp2p-noise/crypto'
import { circuitRelayServer } from '@libp2p/circuit-relay-v2'
import { mdns } from '@libp2p/mdns'
import { kadDHT, passthroughMapper } from '@libp2p/kad-dht'
import { multiaddr } from '@multiformats/multiaddr'
import { createRelayServer } from '../../dist/network/internals/circuit-relay.js'
import { startDiscovery } from '../../dist/network/internals/mdns.js'
import * as internals from '../../dist/network/internals/libp2p.js'
import * as kad from '../../dist/network/internals/kad-dht.js'
import { createEncrypter, crypto } from '../../dist/network/internals/noise.js'
import { until } from '../helpers/checks.js'
import { LOOPBACK, startNode } from '../helpers/nodes.js'
import { cleanUp } from '../helpers/scope.js'
import { cidOf, plainHost } from '../helpers/strangers.js'

async function connected() {
  const [client, server] = [await plainHost(), await plainHost({ listen: [LOOPBACK] })]
  const near = await client.dial(server.getMultiaddrs())
  return { near, far: await until(() => server.getConnections()[0]) }
}

describe("libp2p's internals", () => {
  it('list the listen addresses', async () => {
    assert.match(
      String(internals.listenAddressesOf(await plainHost({ listen: [LOOPBACK] }))),
      /^\/ip4\/127.0.0.1\/tcp\/[1-9]/,
    )
  })

  it('let the dialling of one peer be replaced', async () => {
    const [client, server] = [await plainHost(), await plainHost({ listen: [LOOPBACK] })]
    const given = []
    internals.replaceDialling(client, async ({ moreAddresses, connect, signal }) => {
      given.push(await moreAddresses(), await moreAddresses())
      return connect(given[0][0], signal)
    })
    const [address] = server.getMultiaddrs()
    assert.ok((await client.dial(multiaddr(address))).remotePeer.equals(server.peerId))
    assert.deepEqual(given.map(String), [String(address), ''])
  })

  it('answer several pings at once, and count the bytes of the answers', async () => {
    const { near } = await connected()
    const [ping, bytesRead] = [internals.createPinger(near), internals.countBytesRead(near)]
    const before = bytesRead()
    await Promise.all([1, 2, 3].map(() => new Promise(ping)))
    assert.ok(bytesRead() > before)
    assert.equal(near.status, 'open')
  })

  it("hand the encrypter a socket, on which a turn's small writes then leave as one", async () => {
    const server = await plainHost({ listen: [LOOPBACK] })
    const client = await plainHost({ connectionEncrypters: [createEncrypter] })
    const connection = await client.dial(server.getMultiaddrs())
    const [{ maConn }, ping] = [connection, internals.createPinger(connection)]
    await until(() => maConn.socket.writableLength === 0)
    const answers = [new Promise(ping), new Promise(ping)]
    // A length of 2 bytes, a Yamux header of 12 and a tag of 16, twice.
    assert.equal(maConn.socket.writableLength, 60)
    await Promise.all(answers)
  })

  it("keep a write's encoding and callback when writes are joined", async () => {
    const { near } = await connected()
    const { socket } = near.maConn
    internals.coalesceWrites(near.maConn)
    const [before, called] = [socket.bytesWritten, []]
    socket.write('00', 'hex', () => called.push('after an encoding'))
    socket.write(Buffer.alloc(0), () => called.push('alone'))
    assert.equal(socket.bytesWritten - before, 1)
    await until(() => called.length === 2)
  })

  it('let window updates be gathered, and still carry more than a window', async () => {
    const [server, client] = [await plainHost({ listen: [LOOPBACK] }), await plainHost()]
    let [received, updates] = [0, 0]
    await server.handle('/count', (stream) => {
      const send = stream.sendWindowUpdate.bind(stream)
      stream.sendWindowUpdate = () => (updates++, send())
      internals.gatherWindowUpdates(stream)
      stream.addEventListener('message', ({ data }) => (received += data.byteLength))
    })
    const stream = await client.dialProtocol(server.getMultiaddrs(), '/count')
    for (let sent = 0; sent < 600_000; sent += 2000)
      if (!stream.send(Buffer.alloc(2000))) await stream.onDrain()
    await until(() => received === 600_000)
    assert.ok(updates > 0 && updates < 30, String(updates))
  })

  it('end no process when a stream is opened, or a ping sent, just as the connection closes', async () => {
    const [node, server] = [await startNode({ listen: [] }), await plainHost({ listen: [LOOPBACK] })]
    const connection = await node.federation.network.host.dial(server.getMultiaddrs())
    const opening = connection.newStream('/ipfs/ping/1.0.0')
    connection.abort(new Error('It hung up'))
    await assert.rejects(opening)
    connection.muxer.sendPing(1)
  })

  it('tell a close as idle from any other', async () => {
    for (const asIdle of [true, false]) {
      const { near, far } = await connected()
      if (asIdle) internals.closeAsIdle(far)
      else await far.close()
      await until(() => near.status !== 'open')
      assert.deepEqual([near, far].map(internals.wasClosedAsIdle), [asIdle, asIdle])
    }
  })

  it('tell it also to a peer that writes before it reads', async () => {
    const { near, far } = await connected()
    const { socket } = near.maConn
    socket._handle.readStop()
    internals.closeAsIdle(far)
    for (const id of [1, 2, 3]) {
      await new Promise((resolve) => socket.write(Uint8Array.of(id), () => setImmediate(resolve)))
    }
    socket._handle?.readStart()
    await until(() => near.status !== 'open')
    assert.equal(internals.wasClosedAsIdle(near), true)
  })
})

describe("kad-dht's internals", () => {
  async function pair() {
    const dhtHost = () => {
      const dht = kadDHT({
        clientMode: false,
        peerInfoMapper: passthroughMapper,
        allowQueryWithZeroPeers: true,
      })
      return plainHost({ listen: [LOOPBACK], services: { dht } })
    }
    const [asker, answerer] = [await dhtHost(), await dhtHost()]
    await asker.dial(answerer.getMultiaddrs())
    await until(() => kad.routingTableOf(asker.services.dht).size === 1)
    return { asker, answerer }
  }

  it('give a routing table that can be read and changed', async () => {
    const { asker, answerer } = await pair()
    const [table, id, signal] = [
      kad.routingTableOf(asker.services.dht),
      answerer.peerId,
      AbortSignal.timeout(30_000),
    ]
    assert.deepEqual(table.closestPeers(new Uint8Array(32), { count: Infinity }).map(String), [String(id)])
    for (const add of [
      () => table.add(id, { signal }),
      () => table.queueRoutingTableUpdate(id, { activeTimeout: 30_000 }),
    ]) {
      await table.routingTableUpdateQueue.onIdle({ signal })
      await table.remove(id)
      assert.equal(await table.find(id), undefined)
      await add()
      await table.routingTableUpdateQueue.onIdle({ signal })
      assert.ok(id.equals(await table.find(id)))
    }
  })

  it('name a peer in replies by the addresses that the peer store is given from memory', async () => {
    const { asker, answerer } = await pair()
    const [third, fromMemory] = [await plainHost(), multiaddr('/ip4/127.0.0.1/tcp/1')]
    kad.skipPingOf(answerer.services.dht, () => true)
    await kad.routingTableOf(answerer.services.dht).add(third.peerId, { signal: AbortSignal.timeout(30_000) })
    internals.shortCircuitPeerStore(answerer, (id) => (id.equals(third.peerId) ? [fromMemory] : undefined))
    const named = []
    kad.interceptReplies(asker.services.dht, async ({ closer }) => void named.push(...closer))
    const request = { type: 'FIND_NODE', key: cidOf(Buffer.alloc(16)).multihash.bytes }
    await kad.askOnce(asker.services.dht, answerer.peerId, request, AbortSignal.timeout(30_000))
    assert.equal(String(named.find(({ id }) => id.equals(third.peerId))?.multiaddrs), String(fromMemory))
  })

  it('keep their timeouts when the wall clock is set back', async () => {
    const { dht } = (await plainHost({ start: false, services: { dht: kadDHT() } })).services
    const { timeout } = dht.network
    const { now } = Date
    cleanUp(() => (Date.now = now))
    kad.useSteadyClock(dht)
    for (const days of [0, 1, 2]) {
      Date.now = () => now() - days * 86_400_000
      timeout.cleanUp(timeout.getTimeoutSignal())
    }
    assert.ok(Number.isFinite(timeout.next.movingAverage))
  })

  it('let a ping be skipped', async () => {
    const host = await plainHost({
      start: false,
      services: { dht: kadDHT({ peerInfoMapper: passthroughMapper }) },
    })
    const { dht } = host.services
    kad.skipPingOf(dht, () => true)
    await host.start()
    const undialable = await plainHost()
    await kad.routingTableOf(dht).add(undialable.peerId, { signal: AbortSignal.timeout(30_000) })
    assert.equal(kad.routingTableOf(dht).size, 1)
  })

  it('run no tagger, refresh, self-query or reprovider in a node, as they do in a plain DHT', async () => {
    async function workOf({ services: { dht } }) {
      let refreshes = false
      dht.routingTableRefresh.refreshTable = () => (refreshes = true)
      // The refresh has no `start`, so kad-dht itself passes over this hook until it gains one.
      await dht.routingTableRefresh.afterStart()
      return [
        dht.routingTable.closestPeerTagger.running,
        refreshes,
        dht.querySelf.timeoutId,
        dht.reprovider.timeout,
      ].map(Boolean)
    }
    assert.deepEqual(await workOf(await plainHost({ services: { dht: kadDHT() } })), [true, true, true, true])
    assert.deepEqual(await workOf((await startNode()).federation.network.host), [false, false, false, false])
  })

  it('let requests, provider lists and replies be intercepted, and discover nobody by themselves', async () => {
    const { asker, answerer } = await pair()
    const [key, seen] = [cidOf(Buffer.alloc(16)), new Set()]
    kad.interceptRequests(
      answerer.services.dht,
      (handle) => (from, message) => (seen.add(message.type), handle(from, message)),
    )
    kad.interceptProviderLists(answerer.services.dht, async () => [answerer.peerId])
    await answerer.peerStore.merge(answerer.peerId, { multiaddrs: answerer.getMultiaddrs() })
    const discovered = []
    asker.services.dht.addEventListener('peer', ({ detail }) => discovered.push(detail))
    kad.interceptReplies(asker.services.dht, async (reply) => void seen.add(reply.providers.splice(0).length))
    for await (const { name } of asker.services.dht.findProviders(key)) assert.notEqual(name, 'PROVIDER')
    assert.ok(seen.has('GET_PROVIDERS'))
    assert.ok(seen.has(1))
    await kad.askOnce(
      asker.services.dht,
      answerer.peerId,
      { type: 'FIND_NODE', key: key.multihash.bytes },
      AbortSignal.timeout(30_000),
    )
    assert.ok(seen.has('FIND_NODE'))
    assert.deepEqual(discovered, [])
  })

  it("keep a provider record under a key that ends in the provider's id, with its time", async () => {
    const { asker, answerer } = await pair()
    await kad.providerRecordsOf(asker.services.dht).addProvider(cidOf(Buffer.alloc(16)), answerer.peerId)
    const providers = []
    for await (const key of asker.components.datastore.queryKeys({}))
      providers.push(kad.providerOfDatastoreKey(String(key)))
    assert.deepEqual(providers.filter(Boolean), [String(answerer.peerId)])
    for await (const { value } of asker.components.datastore.query({ prefix: '/dht/provider' }))
      assert.ok(Math.abs(kad.timeOfProviderRecord(value) - Date.now()) < 60_000)
  })
})

describe("Noise's internals", () => {
  it('agree on the same key from parsed keys', () => {
    const [ours, theirs] = [0, 1].map(() => defaultCrypto.generateX25519KeyPair())
    const [fast, usual] = [crypto, defaultCrypto].map((each) =>
      Buffer.from(each.generateX25519SharedKey(ours.privateKey, theirs.publicKey).subarray()),
    )
    assert.deepEqual(fast, usual)
  })

  it('derive the same keys with OpenSSL, also from no material', () => {
    for (const material of [randomBytes(32), new Uint8Array()]) {
      const key = randomBytes(32)
      assert.deepEqual(crypto.getHKDF(key, material), defaultCrypto.getHKDF(key, material))
    }
  })

  it("throw no error to learn that a read has no more bytes, as Noise's own decoder does", async () => {
    const server = await plainHost({ listen: [LOOPBACK] })
    const throwsWith = async (options) => {
      const { muxer } = await (await plainHost(options)).dial(server.getMultiaddrs())
      const { decoder } = muxer.maConn
      const decode = decoder.lengthDecoder
      let [calls, returns] = [0, 0]
      decoder.lengthDecoder = (buffer) => {
        calls++
        const length = decode(buffer)
        returns++
        return length
      }
      await muxer.ping()
      return calls > returns
    }
    assert.deepEqual(
      [await throwsWith({}), await throwsWith({ connectionEncrypters: [createEncrypter] })],
      [true, false],
    )
  })

  it('take a key object in place of its bytes, and give the same ciphertext', () => {
    const [key, nonce, data] = [randomBytes(32), randomBytes(12), randomBytes(4)]
    for (const plain of [randomBytes(100), randomBytes(5000)]) {
      const sealed = crypto.chaCha20Poly1305Encrypt(plain, nonce, data, key).subarray()
      assert.deepEqual(
        Buffer.from(sealed),
        Buffer.from(defaultCrypto.chaCha20Poly1305Encrypt(plain, nonce, data, key).subarray()),
      )
      assert.deepEqual(
        Buffer.from(crypto.chaCha20Poly1305Decrypt(sealed, nonce, data, key).subarray()),
        plain,
      )
    }
  })
})

describe('a member that a library has lost', () => {
  /** Takes a method from the class of this object, or replaces it, until the returned function is called or the test ends. */
  function remove(instance, name, standIn) {
    const prototype = Object.getPrototypeOf(instance)
    const method = Object.getOwnPropertyDescriptor(prototype, name)
    const restore = () => void Object.defineProperty(prototype, name, method)
    prototype[name] = standIn
    cleanUp(restore)
    return restore
  }

  let warnings
  beforeEach(() => {
    const { emitWarning } = process
    warnings = []
    process.emitWarning = (message) => warnings.push(message)
    cleanUp(() => (process.emitWarning = emitWarning))
  })

  it('stops the start, and is named with its library', async () => {
    const { near } = await connected()
    const { components, services } = await plainHost({ start: false, services: { dht: kadDHT() } })
    for (const [instance, name, message, standIn] of [
      [components.connectionManager.dialQueue, 'dialPeer', /libp2p has no ".*dialQueue.dialPeer/],
      [services.dht.querySelf, 'start', /kad-dht has no "querySelf.start/],
      [services.dht.network.timeout.next, 'push', /kad-dht has no "network.timeout.success.push/],
      [near.muxer, 'sendGoAway', /yamux has no "sendGoAway/],
      [near.muxer, 'onCreateStream', /yamux has no "recvWindow/, () => ({})],
    ]) {
      const restore = remove(instance, name, standIn)
      await assert.rejects(startNode(), { message }).finally(restore)
    }
  })

  it('is named when the relay or the search of the local network is loaded', async () => {
    const host = await plainHost()
    const { components, logger } = host
    remove(circuitRelayServer()(components), 'stopHop')
    assert.throws(() => createRelayServer(host, {}), /circuit-relay-v2 has no "stopHop/)
    // Its constructor binds the method.
    remove(mdns()(components), '_onMdnsQuery', { bind: () => undefined })
    assert.throws(() => startDiscovery({ interfaces: [], logger }), /mdns has no "_onMdnsQuery/)
  })

  it('is reported even on an incoming connection, whose errors libp2p keeps to itself', async () => {
    const withoutSocket = (components) => {
      const encrypter = createEncrypter(components)
      const secureInbound = (connection, options) =>
        encrypter.secureInbound(Object.create(connection, { socket: { value: undefined } }), options)
      return { ...encrypter, secureInbound }
    }
    const server = await plainHost({ listen: [LOOPBACK], connectionEncrypters: [withoutSocket] })
    await assert.rejects((await plainHost()).dial(server.getMultiaddrs()))
    assert.match(warnings.join(), /@libp2p\/tcp has no "socket/)
  })
})
