import assert from 'node:assert/strict'
import { parseArgs } from 'node:util'
import { openScope } from '../../test/helpers/scope.js'

/** No script runs longer than this, whatever goes wrong. */
const LIMIT_MS = 90 * 60_000

/** Every trial takes `--slack N`, which multiplies the limits on the steps that it times, for a machine that may be busy. */
export let slack = 1

/** Runs a script's body with its numeric flags, then cleans up all that it started, also on a signal. */
export async function trial(defaults, body) {
  const options = Object.fromEntries(
    [...Object.keys(defaults), 'slack'].map((name) => [name, { type: 'string' }]),
  )
  const { values, positionals } = parseArgs({ options, allowPositionals: true })
  const given = Object.entries(values).map(([name, value]) => [name, Number(value)])
  slack = Number(values.slack ?? 1)
  const close = openScope()
  const interrupted = new Promise((_, reject) => {
    for (const signal of ['SIGINT', 'SIGTERM'])
      process.once(signal, () => reject(new Error(`Stopped by ${signal}`)))
    setTimeout(() => reject(new Error('The time is up')), LIMIT_MS).unref()
  })
  try {
    await Promise.race([body({ ...defaults, ...Object.fromEntries(given) }, positionals), interrupted])
  } catch (error) {
    console.error(error)
    process.exitCode = 1
  }
  await close()
  process.exit()
}

/** Resolves to the seconds that a task took, as text. It fails if they were more than `limit`. */
export async function secondsFor(limit, task) {
  const start = performance.now()
  await task()
  const seconds = (performance.now() - start) / 1000
  assert.ok(seconds <= limit * slack, `It took ${seconds.toFixed(1)} s, and the limit is ${limit * slack} s`)
  return `${seconds.toFixed(1)} s`
}
