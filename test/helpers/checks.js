import assert from 'node:assert/strict'
import { setTimeout as sleep } from 'node:timers/promises'

/** Waits until `condition` gives something truthy, and returns that. */
export async function until(condition, { timeout = 40_000, every = 20 } = {}) {
  for (const deadline = Date.now() + timeout; ; await sleep(every)) {
    const result = await condition()
    if (result) return result
    assert.ok(Date.now() < deadline, `Never came true: ${condition}`)
  }
}

/** The code that a promise rejects with, or undefined if it resolves. */
export function failureOf(promise) {
  return promise.then(
    () => undefined,
    (error) => error.code ?? error,
  )
}

export const range = (count) => Array.from({ length: count }, (_, index) => index)

/** Maps with at most `width` calls under way. */
export async function mapConcurrently(items, width, task) {
  const results = []
  let next = 0
  const work = async () => {
    for (let index; (index = next++) < items.length;) results[index] = await task(items[index], index)
  }
  await Promise.all(range(width).map(work))
  return results
}

/** Counts the calls of a method from now on. `size` says how much one call counts for. */
export function countCalls(object, method, size = () => 1) {
  const counter = { count: 0 }
  const original = object[method].bind(object)
  object[method] = (...args) => {
    counter.count += size(...args)
    return original(...args)
  }
  return counter
}
