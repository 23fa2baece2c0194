import assert from 'node:assert/strict'
import { circuitRelayServer, circuitRelayTransport } from '@libp2p/circuit-relay-v2'
import { tcp } from '@libp2p/tcp'
import { multiaddr } from '@multiformats/multiaddr'
import { refTicket } from '../../dist/index.js'
import { Reachability } from '../../dist/network/addresses/reachability.js'
import { closeAsIdle } from '../../dist/network/internals/libp2p.js'
import { range, until } from '../helpers/checks.js'
import { takeCommands } from '../helpers/commands.js'
import { silentAddress } from '../helpers/lines.js'
import {
  BRISK,
  copyHolders,
  hostPortOf,
  knows,
  LOOPBACK,
  problemsOf,
  startHiddenNode,
  startNetwork,
  startNode,
  viaOf,
} from '../helpers/nodes.js'
import { seeded } from '../helpers/random.js'
import { plainHost } from '../helpers/strangers.js'

const random = seeded('relays')

/** Nodes that cannot be dialled, once each holds a place on the relay and is known to it. */
async function hiddenBehind(relay, count, options) {
  const peers = [hostPortOf(relay)]
  const nodes = await Promise.all(range(count).map(() => startHiddenNode({ peers, ...options })))
  await until(() => nodes.every(({ peerId }) => knows(relay, peerId)))
  return nodes
}

const allKnowEachOther = (nodes) =>
  until(() => nodes.every((node) => nodes.every((other) => other === node || knows(node, other.peerId))))
const relayedAddressOf = ({ addresses }) => addresses.find((address) => address.includes('/p2p-circuit'))
const stockClient = (options) => plainHost({ transports: [tcp(), circuitRelayTransport()], ...options })

describe("a relay's reservation", () => {
  it("has all the relay's addresses", async () => {
    const relay = await startNode({ listen: [LOOPBACK, LOOPBACK] })
    const stream = await (
      await plainHost()
    ).dialProtocol(multiaddr(relay.addresses[0]), '/libp2p/circuit/relay/0.2.0/hop')
    // Two bytes of protobuf after their length: a message whose type is RESERVE.
    stream.send(Uint8Array.of(2, 8, 0))
    let answer = Buffer.alloc(0)
    for await (const part of stream) answer = Buffer.concat([answer, part.subarray()])
    assert.deepEqual(
      relay.addresses.map((address) => answer.includes(multiaddr(address).bytes)),
      [true, true],
    )
  })
})

describe('a node that cannot be dialled', () => {
  it('takes a place on a relay, and then holds copies and serves reads', async () => {
    const relay = await startNode({ quota: 0, relay: 50e6 }, BRISK)
    const [author, ...holders] = await hiddenBehind(relay, 4)
    await allKnowEachOther([author, ...holders])
    const texts = [300, 100_000, 3_000_000].map((bytes) => random.text(bytes))
    const tickets = []
    for (const text of texts) {
      const uid = await author.add(text)
      await until(() => copyHolders(holders, uid).length === 3)
      tickets.push(await author.ticket(uid))
    }
    await author.stop()

    for (const [index, ticket] of tickets.entries()) {
      assert.equal(ticket.split('@')[1], hostPortOf(relay))
      assert.ok((await refTicket(ticket)) === texts[index])
    }
    const { reach, relay: lent } = await holders[0].status()
    assert.deepEqual([reach.via, lent.bytes, await problemsOf(holders[0])], ['relay', 0, []])
    assert.match(reach.advice, /forward its TCP port/)
    const seen = (await relay.peers()).find(({ peerId }) => peerId === holders[0].peerId)
    assert.deepEqual([seen.via, (await relay.status()).relay.places], ['relay', 3])
    assert.ok((await relay.status()).relay.bytes > 4 * 3_000_000)
  })

  it('gets copies only where the nodes that can be dialled are too few', async () => {
    const network = await startNetwork(0, {}, BRISK)
    for (const machine of [1, 2, 3]) await network.addNode({ listen: [`127.0.1.${machine}:0`] })
    const direct = network.nodes
    const hidden = await hiddenBehind(direct[0], 3)
    await allKnowEachOther([...direct, ...hidden])
    for (const [author, expected] of [
      [hidden[0], 0],
      [direct[0], 1],
    ]) {
      for (const index of range(6)) {
        const { uid, copies } = await author.publish(`text ${index}`)
        assert.deepEqual([copies, copyHolders(direct, uid).length], [3, 3 - expected])
        if (expected === 0) assert.deepEqual(copyHolders(hidden, uid), [])
      }
    }
  })

  it('holds two places at most, and finds another when a relay goes', async () => {
    const { nodes } = await startNetwork(3, {}, BRISK)
    const [hidden] = await hiddenBehind(nodes[0], 1)
    const { held } = hidden.federation.network.reservations
    await until(() => held.size === 2)
    const [gone, ...others] = nodes.toSorted((a, b) => held.has(b.peerId) - held.has(a.peerId))
    assert.equal((await others[1].status()).relay.places, 0)
    await gone.stop()
    await until(() => others.every(({ peerId }) => hidden.addresses.join().includes(peerId)))
    assert.ok(!hidden.addresses.join().includes(gone.peerId))
  })

  it('takes its place again when the relay restarts, and when it is wiped', async () => {
    const network = await startNetwork(1, { quota: 0 }, BRISK)
    const [author] = await hiddenBehind(network.nodes[0], 1, { copies: 0 })
    const ticket = await author.ticket(await author.add('still here'))
    const restarted = await network.restart(0)
    await until(() => knows(restarted, author.peerId))
    assert.equal(await refTicket(ticket), 'still here')

    const listen = [hostPortOf(restarted)]
    await restarted.stop()
    const wiped = await startNode({ listen, quota: 0 })
    await until(() => knows(wiped, author.peerId))
    assert.equal(await refTicket(ticket), 'still here')
  })

  it('does not say that it is reached directly when its only member has gone, because a neighbour once came in', () => {
    const reachability = new Reachability(0, () => undefined)
    const remoteAddr = multiaddr('/ip4/44.128.0.1/tcp/4747')
    const connection = Object.assign(new EventTarget(), { remoteAddr, status: 'open', timeline: { open: 0 } })
    reachability.sawIncoming(multiaddr('/ip4/192.168.1.2/tcp/50000'))
    reachability.sawDial(connection, undefined)
    connection.dispatchEvent(new Event('close'))
    assert.equal(reachability.via, undefined)
    reachability.sawIncoming(remoteAddr)
    assert.equal(reachability.via, 'direct')
  })

  it('gives its place up once a peer has dialled it', async () => {
    const relay = await startNode()
    const [hidden] = await hiddenBehind(relay, 1)
    const [listening] = hidden.federation.network.host.components.transportManager.getAddrs()
    await (await plainHost()).dial(listening)
    await until(async () => (await viaOf(hidden)) === 'direct')
    assert.equal(relayedAddressOf(hidden), undefined)
  })

  it('says that it holds no copies if no member relays, or none has a place left', async () => {
    const full = await startNode({}, { maxReservations: 4 })
    await hiddenBehind(full, 1)
    for (const member of [await startNode({ relay: 'off' }), full]) {
      const hidden = await startHiddenNode({ peers: member.addresses })
      await until(async () => (await problemsOf(hidden)).includes('NOT_REACHABLE'))
      assert.deepEqual([await viaOf(hidden), knows(member, hidden.peerId)], [null, false])
      // A refused request leaves no stream behind. Each circuit to another peer has one.
      await until(() => {
        const connections = hidden.federation.network.host.getConnections()
        const hops = connections
          .flatMap(({ streams }) => streams)
          .filter((each) => /hop$/.test(each.protocol))
        return hops.length === connections.filter((each) => /circuit/.test(each.remoteAddr)).length
      })
    }
  })

  it('is told when the member that it leaves was its last relay', async () => {
    const { nodes: relays } = await startNetwork(2, {}, BRISK)
    const [neighbour] = await hiddenBehind(relays[0], 1)
    await until(() => neighbour.federation.network.reservations.held.size === 2)
    const [leaver] = await hiddenBehind(relays[0], 1)
    await until(() => leaver.federation.network.reservations.held.size === 2)
    await until(async () => (await leaver.peers()).filter(({ connected }) => connected).length === 3)
    await until(async () => (await viaOf(leaver)) === 'relay')
    const { cli } = await takeCommands(leaver)
    const warnings = []
    for (const { peerId } of relays) warnings.push(/only relay/.test((await cli(['leave', peerId])).stderr))
    assert.deepEqual(warnings, [false, true])
  })

  it('has not left when its relayed connection is closed as idle', async () => {
    const relay = await startNode({ quota: 0 })
    const [one, other] = await hiddenBehind(relay, 2)
    await allKnowEachOther([one, other])
    const left = []
    for (const { federation } of [one, other])
      federation.network.peerTable.on('left', ({ id }) => left.push(id))
    const relayedOn = ({ federation }) =>
      federation.network.host.getConnections().filter(({ direct }) => !direct)
    // Either may dial again at once, for the round of replication that follows their meeting.
    const [connection] = relayedOn(other)
    relayedOn(one).forEach(closeAsIdle)
    await until(() => !relayedOn(other).includes(connection))
    assert.equal((await one.publish('again')).copies, 1)
    assert.deepEqual(left, [])
  })

  it('takes no circuit from a peer on which it holds no place', async () => {
    const [hidden] = await hiddenBehind(await startNode(), 1)
    const stranger = await plainHost({ listen: [LOOPBACK], services: { relay: circuitRelayServer() } })
    await hidden.join(stranger.getMultiaddrs()[0].toString())
    const [connection] = await until(() => stranger.getConnections().length > 0 && stranger.getConnections())
    const asking = connection.newStream('/libp2p/circuit/relay/0.2.0/stop')
    await asking
      .then((stream) => until(() => stream.status === 'reset'))
      .catch(({ name }) => assert.match(name, /Reset|EOF/))
    assert.equal(stranger.services.relay.reservations.size, 0)
  })
})

describe('a relay', () => {
  it('is not warned when it leaves the only other member that can be dialled', async () => {
    const relay = await startNode()
    const member = await startNode({ peers: relay.addresses, relay: 'off' })
    await startHiddenNode({ peers: relay.addresses })
    await until(async () => (await relay.peers()).some(({ via }) => via === 'relay'))
    const { cli } = await takeCommands(relay)
    assert.match((await cli(['leave', member.peerId])).stderr, /^Left [^\n]+\n$/)
  })

  it('serves a stock client, but only to peers that hold a place', async () => {
    const relay = await startNode()
    const [hidden] = await hiddenBehind(relay, 1)
    const member = await startNode({ peers: relay.addresses })
    const client = await stockClient()
    const connection = await client.dial(multiaddr(relayedAddressOf(hidden)))
    assert.deepEqual([connection.remotePeer.toString(), connection.limits], [hidden.peerId, undefined])
    await assert.rejects(
      client.dial(multiaddr(`${relay.addresses[0]}/p2p-circuit/p2p/${member.peerId}`)),
      /NO_RESERVATION/,
    )
  })

  it('keeps to its rate, and lets a small read pass a large one', async () => {
    const RATE = 400_000
    const relay = await startNode({ quota: 0, relay: RATE })
    const [holder] = await hiddenBehind(relay, 1, { copies: 0 })
    const text = random.text(1_200_000)
    const [large, small] = [await holder.add(text), await holder.add('small')]
    const [slow, quick] = await Promise.all(
      range(2).map(() => startNode({ peers: relay.addresses, listen: [] })),
    )
    const passed = () => relay.federation.network.relayService.relayedBytes
    const [start, before] = [performance.now(), passed()]
    const reading = slow.ref(large)
    await until(() => passed() - before > 100_000)
    assert.equal(await quick.ref(small), 'small')
    assert.ok(passed() - before < text.length, 'The small read waited for the large one')
    assert.ok((await reading) === text)
    // A slow machine can only lower this.
    assert.ok(passed() - before <= 1.1 * RATE * (0.1 + (performance.now() - start) / 1000))
  })

  it('closes a circuit that floods it, and goes on serving', async () => {
    const relay = await startNode({ quota: 0, relay: 100_000 })
    const [holder] = await hiddenBehind(relay, 1, { copies: 0 })
    const uid = await holder.add('still served')
    const flooder = await stockClient()
    const { maConn } = await flooder.dial(multiaddr(relayedAddressOf(holder)))
    maConn.stream.send(new Uint8Array(40 * 2 ** 20))
    await until(() => maConn.status !== 'open')
    assert.equal(await refTicket(await holder.ticket(uid)), 'still served')
  })

  it('gives a relayed peer the trust of a stranger, although the relay is on loopback', async () => {
    const relay = await startNode()
    const [hidden] = await hiddenBehind(relay, 1)
    const bait = `/ip4/${(await silentAddress()).replace(':', '/tcp/')}`
    const named = [
      bait,
      '/ip4/10.1.2.3/tcp/4747',
      `${bait}/ws/http-path/peer`,
      `${bait}/p2p/${relay.peerId}/p2p-circuit`,
    ]
    const stranger = await stockClient({ addresses: { announce: named } })
    await stranger.dial(multiaddr(relayedAddressOf(hidden)))
    const { peerTable, policy, host } = hidden.federation.network
    const id = stranger.peerId.toString()
    assert.deepEqual((await until(() => peerTable.identified.get(id))).addresses, [])
    assert.deepEqual((await host.peerStore.get(stranger.peerId)).addresses, [])
    assert.equal(policy.scopeOf(id), 'public')
    assert.deepEqual(
      peerTable.contactsNamedBy({ id }, [[(await plainHost()).peerId.toString(), ...named]]),
      [],
    )
  })
})
