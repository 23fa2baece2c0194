// Bad lines between nodes, made of TCP servers on loopback. scripts/trials/ has the same with real packets.
import { once } from 'node:events'
import { connect, createServer } from 'node:net'
import { setTimeout as sleep } from 'node:timers/promises'
import { Worker } from 'node:worker_threads'
import { freePort, startNode } from './nodes.js'
import { cleanUp } from './scope.js'

const PACKET = 1400

async function listen(onSocket) {
  const sockets = new Set()
  const track = (socket) => {
    sockets.add(socket.on('error', () => undefined).on('close', () => sockets.delete(socket)))
    return socket.setNoDelay()
  }
  const server = createServer((socket) => onSocket(track(socket), track)).listen(0, '127.0.0.1')
  cleanUp(() => {
    server.close()
    for (const socket of sockets) socket.destroy()
  })
  await once(server, 'listening')
  return `127.0.0.1:${server.address().port}`
}

/** An address that accepts connections and never says anything. */
export const silentAddress = () => listen((socket) => socket.resume())

/** An address that is like a machine that is switched off: no connection is accepted or refused, since its queue is full. */
export async function deadAddress() {
  const code = `const { parentPort, workerData } = require('node:worker_threads')
    const server = require('node:net').createServer().listen({ host: '127.0.0.1', port: 0, backlog: 1 }, () => {
      parentPort.postMessage(server.address().port)
      Atomics.wait(workerData, 0, 0)
    })`
  const worker = new Worker(code, { eval: true, workerData: new Int32Array(new SharedArrayBuffer(4)) })
  cleanUp(() => worker.terminate())
  const [port] = await once(worker, 'message')
  for (let queued = 0; queued < 2; queued++) {
    const socket = connect(port, '127.0.0.1').on('error', () => undefined)
    cleanUp(() => socket.destroy())
    await once(socket, 'connect')
  }
  return `127.0.0.1:${port}`
}

/**
 * A line to a port. All its connections share `rate`, in bytes a second each way, which may be changed at any time.
 * At 0 nothing passes. `carried` counts the bytes.
 */
async function slowLine(port, rate = Infinity) {
  const line = { rate, carried: 0 }
  const freeAt = { out: 0, back: 0 }
  async function carry(from, to, direction) {
    for await (const chunk of from) {
      for (let at = 0; at < chunk.length && !to.destroyed;) {
        while (line.rate === 0 && !to.destroyed) await sleep(20)
        if (to.destroyed) return
        const packet = chunk.subarray(at, (at += line.rate === Infinity ? chunk.length : PACKET))
        // A timer is late by a millisecond or more, which the line may make up for.
        freeAt[direction] =
          Math.max(freeAt[direction], performance.now() - 20) + (packet.length * 1000) / line.rate
        if (freeAt[direction] > performance.now()) await sleep(freeAt[direction] - performance.now())
        line.carried += packet.length
        to.write(packet)
      }
    }
  }
  line.address = await listen((near, track) => {
    const far = track(connect(port, '127.0.0.1'))
    for (const [from, to, direction] of [
      [near, far, 'out'],
      [far, near, 'back'],
    ])
      void carry(from, to, direction).then(
        () => to.end(),
        () => to.destroy(),
      )
  })
  return line
}

/** A node that peers reach only through its `line`. It must not dial them itself. */
export async function nodeBehindLine(options = {}, tuning = {}) {
  const port = await freePort()
  const line = await slowLine(port)
  const node = await startNode(
    { listen: [`127.0.0.1:${port}`], announce: [line.address], ...options },
    tuning,
  )
  return { node, line }
}
