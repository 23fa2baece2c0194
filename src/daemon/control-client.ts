import type { Socket } from 'node:net'
import { codeOf, messageOf, PassTechError } from '../common/errors.js'
import { pathsOf } from '../common/paths.js'
import { endpoint } from './endpoint/index.js'
import { readMessage, type ControlResponse } from './socket.js'

/** A connection to the folder's daemon, or undefined if none is running. */
export async function connectToDaemon(data: string): Promise<Socket | undefined> {
  try {
    return await endpoint.connect(data)
  } catch (cause) {
    if (['ENOENT', 'ECONNREFUSED', 'ENOTDIR'].includes(String(codeOf(cause)))) return undefined
    const reason = ['EACCES', 'EPERM'].includes(String(codeOf(cause)))
      ? 'only its owner may use it'
      : messageOf(cause)
    throw new PassTechError(
      'STORE_FAILED',
      `Could not reach the data folder ${pathsOf(data).root}: ${reason}.`,
      { cause },
    )
  }
}

export async function askDaemon(
  socket: Socket | undefined,
  request: unknown,
  onProgress: (fraction: number) => void,
): Promise<unknown> {
  socket?.write(`${JSON.stringify(request)}\n`)
  const response =
    socket &&
    ((await readMessage(socket, onProgress).finally(() => socket.destroy())) as ControlResponse | undefined)
  if (!response) throw new PassTechError('STOPPED', 'The daemon stopped before it answered.')
  if ('result' in response) return response.result
  const { code, message } = response.error
  throw code ? new PassTechError(code, message) : new Error(message)
}
