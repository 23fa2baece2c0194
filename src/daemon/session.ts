/** A command's way to a node: the daemon if one runs, else a node of its own. Only the second loads libp2p. */
import { existsSync, statSync } from 'node:fs'
import type { Socket } from 'node:net'
import { setImmediate } from 'node:timers/promises'
import { ignore } from '../common/async.js'
import { invalidOption, messageOf } from '../common/errors.js'
import { pathsOf } from '../common/paths.js'
import type { Progress } from '../common/progress.js'
import type { OwnNode, Reach } from './client-node.js'
import { askDaemon, connectToDaemon, watchDaemon } from './control-client.js'
import type { Flags } from './sources.js'
import { dataFolder } from './locate.js'
import type { ArgsOf, OperationName, ResultOf } from './operations.js'
import { daemonInTurn, inTurn } from './turns.js'

export type { ArgsOf, Reach, ResultOf }

export interface Session {
  /** Whether a daemon answered the last call, or is about to answer the first. */
  readonly daemon: boolean
  call<Name extends OperationName>(
    operation: Name,
    args: ArgsOf<Name>,
    progress?: Progress,
  ): Promise<ResultOf<Name>>
}

/** A command that makes no call for this long waits for a pipe. At its other end may be a command that needs the folder. */
const IDLE_MS = 250

/** The operations that only look or let go, and so create no node. */
const CREATE_NOTHING: OperationName[] = [
  'status',
  'peers',
  'list',
  'browse',
  'following',
  'denied',
  'ref',
  'share',
  'history',
  'revisable',
  'unfollow',
  'unpin',
]

function hasNode(data: string): boolean {
  const { root, store, key, partialStore } = pathsOf(data)
  // What is no folder is opened too, which says what is wrong.
  return (
    [store, key, partialStore].some((path) => existsSync(path)) ||
    (existsSync(root) && !statSync(root).isDirectory())
  )
}

async function openListing(data: string | undefined): Promise<OwnNode> {
  const list = await (await import('../node/catalogue/own-list.js')).openOwnList(data)
  return {
    isStandIn: data === undefined,
    perform: ({ args }) => setImmediate().then(() => list.page(args as ArgsOf<'browse'>)),
    close: () => list.close(),
  }
}

/** Its own node takes one call at a time. It has the folder only while it is making calls, and looks anew for a daemon whenever it has let go. */
class FolderSession implements Session {
  daemon = false
  readonly #flags: Flags
  readonly #reach: Reach
  readonly #data: string
  #socket: Socket | undefined
  #own: OwnNode | undefined
  #idle: NodeJS.Timeout | undefined
  #closing: Promise<void> | undefined

  constructor(flags: Flags, reach: Reach, data: string) {
    this.#flags = flags
    this.#reach = reach
    this.#data = data
  }

  /** Opens what is there already, so that the wait for a turn comes before the command's work. */
  async prepare(): Promise<void> {
    if (hasNode(this.#data) || this.#flags.peer) this.#socket = await this.#open(false)
    this.#rest()
  }

  async call<Name extends OperationName>(
    operation: Name,
    args: ArgsOf<Name>,
    progress: Progress = ignore,
  ): Promise<ResultOf<Name>> {
    const [request, { signal, note }, prepared] = [{ operation, args }, this.#flags, this.#socket]
    this.#socket = undefined
    const socket = prepared ?? (await this.#open(!CREATE_NOTHING.includes(operation)))
    try {
      const answer =
        this.#own?.perform(request, { progress, signal }) ??
        watchDaemon(this.#data, askDaemon(socket, request, progress, signal), note)
      return (await answer) as ResultOf<Name>
    } finally {
      this.#rest()
    }
  }

  async close(): Promise<void> {
    clearTimeout(this.#idle)
    this.#socket?.destroy()
    const own = this.#own
    this.#own = this.#socket = undefined
    await (this.#closing = own?.close({ atOnce: this.#flags.signal?.aborted }) ?? this.#closing)
  }

  /** Gives a connection to the daemon, which carries one call. If there is none, the session has its own node. */
  async #open(mayCreate: boolean): Promise<Socket | undefined> {
    clearTimeout(this.#idle)
    await (this.#own?.isStandIn && mayCreate ? this.close() : this.#closing)
    if (this.#own) return undefined
    return inTurn(async () => {
      const socket = await connectToDaemon(this.#data)
      this.daemon = socket !== undefined
      if (socket) return socket
      const usesFolder = mayCreate || hasNode(this.#data)
      this.#own = await (this.#reach === 'own'
        ? openListing(usesFolder ? this.#data : undefined)
        : (await import('./client-node.js')).openClient(this.#flags, this.#reach, usesFolder))
    }, this.#flags.signal)
  }

  #rest(): void {
    // A failure to close is met again by the next call, or at the end.
    if (this.#own) this.#idle = setTimeout(() => void this.close().catch(ignore), IDLE_MS)
  }
}

export async function withSession<T>(
  flags: Flags,
  reach: Reach,
  use: (session: Session) => Promise<T>,
): Promise<T> {
  const session = new FolderSession(flags, reach, await dataFolder(flags))
  await session.prepare()
  return use(session).finally(() => session.close())
}

const takeDaemonLock = async (data: string): Promise<() => void | Promise<void>> =>
  (await import('../node/daemon-lock.js')).takeDaemonLock(data)

/** From here until the process ends, `stop` waits for this daemon, although it takes no commands yet. */
export async function lockForDaemon(data: string): Promise<void> {
  await daemonInTurn(data, () => takeDaemonLock(data))
}

/** Returns whether a daemon was running. It has then let go of the data folder. */
export async function stopDaemon(flags: Flags): Promise<boolean> {
  // With settings that cannot be read, the daemon could not be started again.
  const data = await dataFolder(flags).catch((cause: unknown) => {
    throw invalidOption(`${messageOf(cause)} No daemon was stopped.`, { cause })
  })
  const socket = await inTurn(async () => {
    const found = await connectToDaemon(data)
    // While a daemon is starting, this lock is held, and the socket is tried again.
    if (!found && existsSync(pathsOf(data).daemonLock)) await (await takeDaemonLock(data))()
    return found
  })
  if (socket) await watchDaemon(data, askDaemon(socket, { operation: 'stop', args: {} }, ignore), flags.note)
  return socket !== undefined
}
