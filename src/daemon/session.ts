/** A command's way to a node: the daemon if one runs, else a node of its own. Only the second loads libp2p. */
import { setTimeout as sleep } from 'node:timers/promises'
import { codeOf, messageOf, PassTechError } from '../common/errors.js'
import type { Progress } from '../common/progress.js'
import type { Reach } from './client-node.js'
import { askDaemon, connectToDaemon } from './control-client.js'
import type { Flags } from './sources.js'
import { dataFolder } from './locate.js'
import type { ArgsOf, OperationName, ResultOf } from './operations.js'

export interface Session {
  daemon: boolean
  call<Name extends OperationName>(
    operation: Name,
    args: ArgsOf<Name>,
    progress?: Progress,
  ): Promise<ResultOf<Name>>
}

/** Another command may have the folder for a moment, or a daemon may be starting. */
const LOCK_WAIT_MS = 60_000

export async function withSession<T>(
  flags: Flags,
  reach: Reach,
  use: (session: Session) => Promise<T>,
): Promise<T> {
  const data = await dataFolder(flags)
  const deadline = Date.now() + LOCK_WAIT_MS
  for (;;) {
    let socket = await connectToDaemon(data)
    if (socket) {
      return use(
        sessionOf(true, async (request, progress) => {
          const connection = socket
          socket = undefined
          return askDaemon(connection ?? (await connectToDaemon(data)), request, progress)
        }),
      ).finally(() => socket?.destroy())
    }

    const { openClient, perform } = await import('./client-node.js')
    const node = await openClient(flags, reach).catch((error: unknown) => {
      if (codeOf(error) !== 'STORE_LOCKED' || Date.now() > deadline) throw error
    })
    if (node) {
      const context = { node, daemon: false, http: null }
      return use(sessionOf(false, (request, progress) => perform(request, { ...context, progress }))).finally(
        () => node.stop(),
      )
    }
    await sleep(50)
  }
}

/** Returns whether a daemon was running. It has then let go of the data folder. */
export async function stopDaemon(flags: Flags): Promise<boolean> {
  // With settings that cannot be read, the daemon could not be started again.
  const data = await dataFolder(flags).catch((cause: unknown) => {
    throw new PassTechError('INVALID_OPTION', `${messageOf(cause)} No daemon was stopped.`, { cause })
  })
  const socket = await connectToDaemon(data)
  if (socket) await askDaemon(socket, { operation: 'stop', args: {} }, () => undefined)
  return socket !== undefined
}

function sessionOf(
  daemon: boolean,
  send: (request: unknown, progress: Progress) => Promise<unknown>,
): Session {
  return {
    daemon,
    call: (operation, args, progress = () => undefined) =>
      send({ operation, args }, progress) as Promise<never>,
  }
}
