// A small internet of network namespaces. Each host has a tunnel device, and this process carries the packets
// between them, so it can delay, lose and block them. It needs root, iproute2 and socat.
import { execFileSync } from 'node:child_process'
import { createSocket } from 'node:dgram'
import { once } from 'node:events'
import { until } from '../../test/helpers/checks.js'
import { start } from '../../test/helpers/processes.js'
import { seeded } from '../../test/helpers/random.js'
import { cleanUp } from '../../test/helpers/scope.js'

const ip = (line) => execFileSync('ip', line.split(' '), { stdio: 'pipe' })
let made = 0

function namespace() {
  const name = `pt${process.pid}n${made++}`
  ip(`netns add ${name}`)
  cleanUp(() => ip(`netns del ${name}`))
  ip(`-n ${name} link set lo up`)
  return { name, prefix: ['ip', 'netns', 'exec', name] }
}

export function createInternet(seed) {
  const random = seeded(seed)
  const hosts = []
  const conditions = { delay: 0, loss: 0, blocks: () => false }

  function carry(from, packet) {
    const to = hosts.find(
      ({ address }) => packet[0] >> 4 === 4 && address === packet.subarray(16, 20).join('.'),
    )
    if (!to || conditions.blocks(from, to) || random.below(10_000) < conditions.loss * 10_000) return
    setTimeout(() => to.send(packet), conditions.delay)
  }

  async function addHost(address) {
    const host = { ...namespace(), address }
    const socket = createSocket('udp4').bind(0, '127.0.0.1')
    await once(socket, 'listening')
    let port
    socket.on('message', (packet, sender) => {
      port = sender.port
      carry(host, packet)
    })
    host.send = (packet) => port && socket.send(packet, port, '127.0.0.1')
    start([
      'socat',
      `TUN,tun-name=${host.name},iff-no-pi`,
      `UDP:127.0.0.1:${socket.address().port},bind=127.0.0.1`,
    ])
    await until(() => ip('link').includes(host.name))
    ip(`link set ${host.name} netns ${host.name}`)
    ip(`-n ${host.name} link set ${host.name} up`)
    host.moveTo = (next) => {
      ip(`-n ${host.name} addr flush dev ${host.name}`)
      ip(`-n ${host.name} addr add ${(host.address = next)}/24 dev ${host.name}`)
    }
    host.moveTo(address)
    hosts.push(host)
    // The tunnel's port is learnt from its first packet.
    await until(
      () =>
        port ??
        void execFileSync('ip', [
          'netns',
          'exec',
          host.name,
          'bash',
          '-c',
          `echo > /dev/udp/${address.replace(/\d+$/, '254')}/9`,
        ]),
    )
    return host
  }

  /** A host on a private network, behind a router that masquerades and lets nothing in. */
  async function addHostBehindNat(address) {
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
    const rules = `add table ip nat; add chain ip nat out { type nat hook postrouting priority 100; }; add rule ip nat out oifname ${router.name} masquerade`
    execFileSync('ip', [
      'netns',
      'exec',
      router.name,
      'sh',
      '-c',
      `echo 1 > /proc/sys/net/ipv4/ip_forward && nft '${rules}'`,
    ])
    return inside
  }

  return { conditions, addHost, addHostBehindNat }
}
