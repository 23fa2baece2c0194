import './polyfill.js'
import { setMaxListeners } from 'node:events'

/** Waits for a promise, but no longer than `ms` and not past an abort; then it gives undefined. */
export function within<T>(ms: number, promise: Promise<T>, signal?: AbortSignal): Promise<T | undefined> {
  return new Promise((resolve, reject) => {
    const cleanUp = (): void => {
      clearTimeout(timer)
      signal?.removeEventListener('abort', giveUp)
    }
    const giveUp = (): void => {
      cleanUp()
      resolve(undefined)
    }
    const timer = ms === Infinity ? undefined : setTimeout(giveUp, ms)
    signal?.addEventListener('abort', giveUp)
    promise.finally(cleanUp).then(resolve, reject)
    if (signal?.aborted) giveUp()
  })
}

/** Sleeps, and wakes early on an abort. */
export async function pause(ms: number, signal?: AbortSignal): Promise<void> {
  await within(ms, new Promise<never>(() => undefined), signal)
}

/** An abort controller that any number of tasks may listen to without a warning. */
export function sharedController(): AbortController {
  const controller = new AbortController()
  setMaxListeners(0, controller.signal)
  return controller
}

/**
 * Runs a task with a controller that fires with `parent`, and to which any number of its steps may listen.
 * AbortSignal.any would do, but on Node.js 20 it leaks from a long-lived parent.
 */
export async function withController<T>(
  parent: AbortSignal | undefined,
  task: (controller: AbortController) => Promise<T>,
): Promise<T> {
  parent?.throwIfAborted()
  const controller = sharedController()
  const abort = (): void => controller.abort(parent?.reason)
  parent?.addEventListener('abort', abort)
  try {
    return await task(controller)
  } finally {
    parent?.removeEventListener('abort', abort)
  }
}

/** Runs a task with a signal that fires after `ms`, or with `parent`. */
export function withDeadline<T>(
  ms: number,
  parent: AbortSignal,
  task: (signal: AbortSignal) => Promise<T>,
): Promise<T> {
  return withController(parent, async (controller) => {
    const timer = setTimeout(() => controller.abort(), ms)
    try {
      return await task(controller.signal)
    } finally {
      clearTimeout(timer)
    }
  })
}

/** For a failure that the caller has another way to notice, or that needs no action. */
export function ignore(): undefined {
  return undefined
}
