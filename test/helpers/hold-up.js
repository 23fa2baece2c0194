// Makes the line of an outgoing socket slow, or stops it for a time, in both directions and without changing the order.
import { setTimeout as sleep } from 'node:timers/promises'

/** `conditions` gives the line's `delay` in milliseconds, and whether it `isBlocked`. */
export function holdUp(socket, conditions) {
  const direction = () => {
    const queue = []
    const work = async () => {
      for (; queue.length > 0; queue.shift()) {
        const { due, pass } = queue[0]
        while (!socket.destroyed && (conditions().isBlocked || performance.now() < due)) await sleep(5)
        if (!socket.destroyed) pass()
      }
    }
    /** Returns false if nothing holds the event up, and the caller is to pass it on itself. */
    return (pass) => {
      const { delay, isBlocked } = conditions()
      if (queue.length === 0 && delay === 0 && !isBlocked) return false
      if (queue.push({ due: performance.now() + delay, pass }) === 1) void work()
      return true
    }
  }
  const [holdIncoming, holdOutgoing] = [direction(), direction()]
  const [push, destroy] = [socket.push.bind(socket), socket.destroy.bind(socket)]
  socket.push = (chunk) => holdIncoming(() => push(chunk)) || push(chunk)
  socket.destroy = (error) =>
    error?.code === 'ECONNRESET' && holdIncoming(() => destroy(error)) ? socket : destroy(error)
  for (const method of ['_write', '_writev']) {
    const write = socket[method].bind(socket)
    socket[method] = (...args) => {
      const done = args.pop()
      // The stream clears its list of chunks as soon as it is told that they are written.
      const copy = method === '_writev' ? [[...args[0]]] : args
      if (holdOutgoing(() => write(...copy, () => undefined))) done()
      else write(...args, done)
    }
  }
}
