// A small internet of network namespaces, with no route out. Each host has a tunnel device, and this process carries
// the packets between them, so it can delay, slow, lose and block them. It needs root, iproute2, nftables and socat.
import assert from 'node:assert/strict'
import { execFileSync } from 'node:child_process'
import { createSocket } from 'node:dgram'
import { once } from 'node:events'
import ipaddr from 'ipaddr.js'
import { until } from '../../test/helpers/checks.js'
import { call } from '../../test/helpers/control.js'
import { CLI, run, start, startDaemon } from '../../test/helpers/processes.js'
import { seeded } from '../../test/helpers/random.js'
import { cleanUp } from '../../test/helpers/scope.js'
import { slack } from './trial.js'

// libp2p counts the documentation ranges as private, which would hide how a node treats public addresses. It counts
// these as public: the first is a range for tests, and the second is not allocated.
export const publicV4 = (number) => `44.128.0.${number}`
export const publicV6 = (number) => `3000::${number}`

/** A slow link queues packets for this long, and drops the rest, as a home router does. */
const QUEUE_MS = 1000

const ip = (line) => execFileSync('ip', line.split(' '), { stdio: 'pipe' })
export const shell = ({ name }, script) => execFileSync('ip', ['netns', 'exec', name, 'bash', '-c', script])
let made = 0

function namespace() {
  const name = `pt${process.pid}n${made++}`
  ip(`netns add ${name}`)
  cleanUp(() => ip(`netns del ${name}`))
  ip(`-n ${name} link set lo up`)
  return { name, prefix: ['ip', 'netns', 'exec', name] }
}

function destinationOf(packet) {
  const bytes = packet[0] >> 4 === 4 ? packet.subarray(16, 20) : packet.subarray(24, 40)
  return ipaddr.fromByteArray([...bytes]).toString()
}

/** When a packet has passed one direction of a host's link, or undefined if the link's queue is full. */
function passTime(host, direction, packet, now) {
  const start = Math.max(now, host.busyUntil[direction])
  if (start - now > QUEUE_MS) return undefined
  return (host.busyUntil[direction] = start + (packet.length * 1000) / host.rate)
}

/** A daemon on its default addresses, which is safe inside a namespace. */
export async function daemonOn(host, flags = [], options = {}) {
  return {
    host,
    ...(await startDaemon(flags, { prefix: host.prefix, listen: null, http: 'off', ...options })),
  }
}

/** A local network with no router. `plug` adds a host to it, whose `moveTo` gives it another address. */
export function createLan() {
  const { name: hub } = namespace()
  ip(`-n ${hub} link add hub type bridge mcast_snooping 0`)
  ip(`-n ${hub} link set hub up`)
  function plug(address) {
    const host = namespace()
    const { name } = host
    ip(`-n ${hub} link add ${name} type veth peer name lan netns ${name}`)
    ip(`-n ${hub} link set ${name} master hub up`)
    ip(`-n ${name} link set lan up`)
    host.moveTo = (next) => {
      ip(`-n ${name} addr flush dev lan`)
      ip(`-n ${name} addr add ${next}/24 dev lan`)
    }
    host.moveTo(address)
    return host
  }
  return { plug }
}

/** Runs the command on a host. */
export const commandOn = ({ prefix }, args, options) =>
  run([...prefix, process.execPath, CLI, ...args], options)

/** Adds a text on a daemon, which must give it three copies. Only with slack may they follow the add. */
export async function addWithCopies(daemon, text) {
  const added = await call(daemon, 'add', { text })
  if (slack === 1) assert.equal(added.copies, 3)
  const copiesOf = async () => (await call(daemon, 'list', { limit: 1 })).snippets[0].copies
  await until(async () => added.copies === 3 || (await copiesOf()) === 3, { every: 250 })
  return { text, ...added }
}

export function createInternet(seed) {
  const random = seeded(seed)
  const hosts = []
  const conditions = { delay: 0, loss: 0, blocks: () => false }

  function carry(from, packet) {
    const destination = destinationOf(packet)
    const to = hosts.find(({ addresses }) => addresses.includes(destination))
    if (!to || conditions.blocks(from, to) || random.below(10_000) < conditions.loss * 10_000) return
    const now = performance.now()
    const left = passTime(from, 'up', packet, now)
    const arrived = left && passTime(to, 'down', packet, to.rate === Infinity ? now : left)
    if (arrived) to.deliver(packet, Math.max(left, arrived) + conditions.delay)
  }

  /** A host with these addresses. Set its `rate` to the bytes a second that its link carries each way. */
  async function addHost(...addresses) {
    const host = { ...namespace(), rate: Infinity, busyUntil: { up: 0, down: 0 } }
    const socket = createSocket({ type: 'udp4', recvBufferSize: 2 ** 22 }).bind(0, '127.0.0.1')
    await once(socket, 'listening')
    let port
    socket.on('message', (packet, sender) => {
      port = sender.port
      carry(host, packet)
    })
    // Timers of different lengths may fire out of order, so each one sends the packet that is due first.
    const arriving = []
    host.deliver = (packet, time) => {
      arriving.splice(arriving.findLastIndex((other) => other.time <= time) + 1, 0, { packet, time })
      setTimeout(() => socket.send(arriving.shift().packet, port, '127.0.0.1'), time - performance.now())
    }
    const tunnel = start([
      'socat',
      '-dd',
      `TUN,tun-name=${host.name},iff-no-pi`,
      `UDP:127.0.0.1:${socket.address().port},bind=127.0.0.1`,
    ])
    // socat ends, and takes the device with it, if that is moved while it is still being set up.
    await until(() => tunnel.stderr().includes('starting data transfer loop'))
    ip(`link set ${host.name} netns ${host.name}`)
    ip(`-n ${host.name} link set ${host.name} up`)
    host.moveTo = (...next) => {
      Object.assign(host, { addresses: next, address: next[0] })
      ip(`-n ${host.name} addr flush dev ${host.name}`)
      for (const address of next)
        ip(`-n ${host.name} addr add ${address}/${address.includes(':') ? 64 : 24} dev ${host.name}`)
    }
    host.moveTo(...addresses)
    // The tunnel's port is learnt from its first packet.
    await until(() => port ?? void shell(host, `echo > /dev/udp/${host.address.replace(/\d+$/, '254')}/9`))
    hosts.push(host)
    return host
  }

  /**
   * A host on a private network, behind a router with this address. The router drops what comes in unasked, as at
   * home; or with `oneToOne` it passes all of it on, as in a cloud.
   */
  async function addHostBehindNat(address, { oneToOne = false } = {}) {
    const [router, inside] = [await addHost(address), namespace()]
    ip(`-n ${router.name} link add lan type veth peer name lan netns ${inside.name}`)
    for (const [{ name }, last] of [
      [router, 1],
      [inside, 2],
    ]) {
      ip(`-n ${name} addr add 192.168.77.${last}/24 dev lan`)
      ip(`-n ${name} link set lan up`)
    }
    ip(`-n ${inside.name} route add default via 192.168.77.1`)
    const incoming = oneToOne
      ? `type nat hook prerouting priority -100; iifname ${router.name} dnat to 192.168.77.2;`
      : 'type filter hook input priority 0; policy drop;'
    const outgoing = `type nat hook postrouting priority 100; oifname ${router.name} masquerade;`
    const rules = `table ip router { chain incoming { ${incoming} }; chain outgoing { ${outgoing} }; }`
    shell(router, `echo 1 > /proc/sys/net/ipv4/ip_forward && nft '${rules}'`)
    return { ...inside, router, address }
  }

  return { conditions, addHost, addHostBehindNat }
}
