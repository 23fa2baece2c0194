/** Commands and daemons take turns with a data folder. */
import { setTimeout as sleep } from 'node:timers/promises'
import { codeOf, messageOf, PassTechError } from '../common/errors.js'
import { connectToDaemon } from './control-client.js'

const WAIT_MS = 60_000
const RETRY_MS = 50

/** Repeats an attempt for as long as it finds a lock held, up to a minute. `onLocked` may end that by throwing. */
export async function inTurn<T>(
  attempt: () => Promise<T>,
  signal?: AbortSignal,
  onLocked?: (error: unknown) => Promise<void>,
): Promise<T> {
  for (const deadline = performance.now() + WAIT_MS; ; await sleep(RETRY_MS, undefined, { signal })) {
    try {
      return await attempt()
    } catch (error) {
      if (codeOf(error) !== 'STORE_LOCKED' || performance.now() > deadline) throw error
      await onLocked?.(error)
    }
  }
}

/** A daemon waits for commands, but not for another daemon. `onWait` is called when it first has to wait. */
export function daemonInTurn<T>(data: string, attempt: () => Promise<T>, onWait?: () => void): Promise<T> {
  return inTurn(attempt, undefined, async (cause) => {
    const other = await connectToDaemon(data)
    other?.destroy()
    const remedy = 'It is a daemon: "pass-tech stop" ends it, and "pass-tech join" gives it a peer.'
    if (other) throw new PassTechError('STORE_LOCKED', `${messageOf(cause)} ${remedy}`, { cause })
    onWait?.()
    onWait = undefined
  })
}
