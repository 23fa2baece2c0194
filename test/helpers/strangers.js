// libp2p nodes that run none of the product's node: a plain DHT client, and a peer that answers as a test says.
import '../../dist/common/polyfill.js'
import { createHash } from 'node:crypto'
import { noise } from '@chainsafe/libp2p-noise'
import { yamux } from '@chainsafe/libp2p-yamux'
import { identify } from '@libp2p/identify'
import { kadDHT, passthroughMapper } from '@libp2p/kad-dht'
import { ping } from '@libp2p/ping'
import { tcp } from '@libp2p/tcp'
import { multiaddr } from '@multiformats/multiaddr'
import tuple from 'fdb-tuple'
import { createLibp2p } from 'libp2p'
import { CID } from 'multiformats/cid'
import { create } from 'multiformats/hashes/digest'
import { until } from './checks.js'
import { LOOPBACK } from './nodes.js'
import { cleanUp } from './scope.js'

const SNIPPETS = '/pass-tech/snippets/1.0.0'

export async function plainHost({ listen = [], services = {}, ...options } = {}) {
  const host = await createLibp2p({
    addresses: { listen },
    transports: [tcp()],
    connectionEncrypters: [noise()],
    streamMuxers: [yamux()],
    // It hangs up after one late ping, which a loaded machine may well cause.
    connectionMonitor: { enabled: false },
    services: { identify: identify(), ping: ping(), ...services },
    ...options,
  })
  cleanUp(() => host.stop())
  return host
}

export const cidOf = (uid) => CID.createV1(0x55, create(0x12, createHash('sha256').update(uid).digest()))

export async function plainDhtNode(address, options) {
  const dht = kadDHT({
    protocol: '/pass-tech/kad/1.0.0',
    clientMode: true,
    peerInfoMapper: passthroughMapper,
  })
  const host = await plainHost({ services: { dht }, ...options })
  await host.dial(multiaddr(address))
  await until(() => host.services.dht.routingTable.size > 0)
  const providersOf = async (uid) => {
    const found = new Set()
    for await (const { id } of host.contentRouting.findProviders(cidOf(uid))) found.add(id.toString())
    return [...found]
  }
  return { host, providersOf }
}

/** A frame as docs/contributing/protocol.md describes it, made with an independent tuple library. */
export function frame(fields, payload = Buffer.alloc(0), claimedSize = payload.length) {
  const toBuffers = (item) =>
    Array.isArray(item) ? item.map(toBuffers) : item instanceof Uint8Array ? Buffer.from(item) : item
  const packed = tuple.pack(toBuffers(fields))
  const lengths = Buffer.alloc(8)
  lengths.writeUInt32BE(packed.length)
  lengths.writeUInt32BE(claimedSize, 4)
  return Buffer.concat([lengths, packed, payload])
}

export function onFrames(stream, take) {
  let bytes = Buffer.alloc(0)
  stream.addEventListener('message', ({ data }) => {
    bytes = Buffer.concat([bytes, data.subarray()])
    while (bytes.length >= 8) {
      const start = 8 + bytes.readUInt32BE(0)
      const end = start + bytes.readUInt32BE(4)
      if (bytes.length < end) return
      const whole = bytes
      bytes = bytes.subarray(end)
      take(tuple.unpack(whole.subarray(8, start)), whole.subarray(start, end))
    }
  })
}

/** A peer that serves the snippets protocol with `answer({ id, type, fields, payload, stream, reply })`. */
export async function scriptedPeer(answer) {
  const host = await plainHost({ listen: [LOOPBACK] })
  const requests = []
  await host.handle(SNIPPETS, (stream) =>
    onFrames(stream, ([id, type, ...fields], payload) => {
      requests.push(type)
      const reply = (replyFields, body) =>
        stream.status === 'open' && stream.send(frame([id, ...replyFields], body))
      answer({ id, type, fields, payload, stream, reply })
    }),
  )
  return { host, requests, peerId: host.peerId.toString(), address: host.getMultiaddrs()[0].toString() }
}

/** A client written from docs/contributing/protocol.md. `ask` gives the reply's fields, with its payload as a property. */
export async function plainClient(address, dialOpts = {}) {
  const host = await plainHost({ transports: [tcp({ dialOpts })] })
  const open = () => host.dialProtocol(multiaddr(address), SNIPPETS)
  const stream = await open()
  const waiting = new Map()
  onFrames(stream, ([id, ...fields], payload) =>
    waiting.get(id).resolve(Object.defineProperty(fields, 'payload', { value: payload })),
  )
  stream.addEventListener('close', () =>
    waiting.forEach(({ reject }) => reject(new Error('The stream closed'))),
  )
  const ask = (fields, payload) =>
    new Promise((resolve, reject) => {
      stream.send(frame([waiting.size, ...fields], payload))
      waiting.set(waiting.size, { resolve, reject })
    })
  return { host, ask, open, peerId: host.peerId.toString() }
}
