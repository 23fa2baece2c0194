import { createServer, type Socket } from 'node:net'
import { messageOf, PassTechError } from '../common/errors.js'
import type { Logger } from '../common/log.js'
import { endpoint } from './endpoint/index.js'
import { perform, type Context } from './operations.js'
import { readMessage, type ControlResponse } from './socket.js'

export interface ControlServer {
  /** Stops taking commands. Those under way get their answers once the node has stopped. */
  close(): Promise<void>
}

const PROGRESS_MS = 50

export async function startControlServer(context: Context, log: Logger): Promise<ControlServer> {
  async function answer(socket: Socket): Promise<void> {
    const gaveUp = new AbortController()
    socket.on('close', () => gaveUp.abort())
    let response: ControlResponse
    try {
      const request = await readMessage(socket)
      if (request === undefined) return
      // A command that is interrupted closes its side, and still wants to hear what was done.
      socket.allowHalfOpen = true
      socket.on('end', () => gaveUp.abort())
      let toldAt = -Infinity
      const progress = (fraction: number): void => {
        if (!socket.writable || socket.writableLength > 0 || performance.now() - toldAt < PROGRESS_MS) return
        toldAt = performance.now()
        socket.write(`${fraction || 0}\n`)
      }
      response = { result: (await perform(request, { ...context, progress, signal: gaveUp.signal })) ?? null }
    } catch (error) {
      const code = error instanceof PassTechError ? error.code : undefined
      if (!code && !gaveUp.signal.aborted) log.error({ err: error }, 'a command failed')
      response = { error: { code, message: messageOf(error) } }
    }
    socket.end(`${JSON.stringify(response)}\n`)
  }

  const server = createServer()
  const remove = await endpoint.listen(server, context.node.dataFolder, (socket) => void answer(socket))
  server.on('error', (error) => log.error({ err: error }, 'the control socket failed'))
  return {
    close() {
      remove()
      return new Promise((resolve) => server.close(() => resolve()))
    },
  }
}
