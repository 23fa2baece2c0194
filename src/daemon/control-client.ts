import type { Socket } from 'node:net'
import { ignore, within } from '../common/async.js'
import { hasCode, messageOf, PassTechError } from '../common/errors.js'
import { pathsOf } from '../common/paths.js'
import { endpoint } from './endpoint/index.js'
import { readMessage, type ControlResponse } from './socket.js'

/** A connection to the folder's daemon, or undefined if none is running. */
export async function connectToDaemon(data: string): Promise<Socket | undefined> {
  try {
    return await endpoint.connect(data)
  } catch (cause) {
    if (hasCode(cause, 'ENOENT', 'ECONNREFUSED', 'ENOTDIR')) return undefined
    const reason = hasCode(cause, 'EACCES', 'EPERM') ? 'only its owner may use it' : messageOf(cause)
    throw new PassTechError(
      'STORE_FAILED',
      `Could not reach the data folder ${pathsOf(data).root}: ${reason}.`,
      { cause },
    )
  }
}

/** On the signal it closes its side, which ends the daemon's wait. What was done by then is still answered. */
export async function askDaemon(
  socket: Socket | undefined,
  request: unknown,
  onProgress: (fraction: number) => void,
  signal?: AbortSignal,
): Promise<unknown> {
  const giveUp = (): void => void socket?.end()
  socket?.write(`${JSON.stringify(request)}\n`)
  if (signal?.aborted) giveUp()
  signal?.addEventListener('abort', giveUp)
  const response =
    socket &&
    ((await readMessage(socket, onProgress).finally(() => {
      signal?.removeEventListener('abort', giveUp)
      socket.destroy()
    })) as ControlResponse | undefined)
  if (!response) throw new PassTechError('STOPPED', 'The daemon stopped before it answered.')
  if ('result' in response) return response.result
  const { code, message } = response.error
  throw code ? new PassTechError(code, message) : new Error(message)
}

const PATIENCE_MS = 2500
const SILENT =
  'The daemon does not answer. If it is suspended, as by Ctrl+Z, commands wait until "fg" or "kill -CONT" resumes it.'

/** Waits for a daemon's answer. Real work may take long, so the user is told only if a trivial question goes unanswered too. */
export async function watchDaemon<T>(
  data: string,
  answer: Promise<T>,
  note: (message: string) => void = ignore,
): Promise<T> {
  const endsSoon = (...promises: Promise<unknown>[]): Promise<true | undefined> =>
    within(
      PATIENCE_MS,
      Promise.race(promises)
        .catch(ignore)
        .then(() => true),
    )
  const probe = async (): Promise<unknown> =>
    askDaemon(await connectToDaemon(data), { operation: 'peers', args: {} }, ignore)
  while (!(await endsSoon(answer))) {
    if (await endsSoon(answer, probe())) continue
    note(SILENT)
    break
  }
  return answer
}
