// The ways in which a program or its worker thread can end during adds, for a test and for a trial.
import assert from 'node:assert/strict'
import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import { fileURLToPath } from 'node:url'
import { openNode } from '../../dist/node/open.js'
import { start } from '../helpers/processes.js'
import { seeded } from '../helpers/random.js'
import { temporaryFolder } from '../helpers/scope.js'

const PROGRAM = fileURLToPath(new URL('exiting.js', import.meta.url))
const HUNG_MS = 30_000

/** The key that a transaction writes just before it is cut short. */
export const HALF_DONE = 'half-done'

/** What `lmdb` prints as it drops a transaction that was cut short. */
const DROPPED = 'do_write error 0 22\n'
/** `lmdb`'s addon aborts the process if a worker is stopped from outside during certain calls to it, even reads. */
const ADDON_ABORT = /FATAL ERROR: Error::ThrowAsJavaScriptException napi_throw[^]*lmdb/

/** `status` is the process's, and `worker` the thread's where the host outlives it. */
export const ENDINGS = [
  { thread: 'main', how: 'exit', status: 7 },
  { thread: 'main', how: 'throw', status: 1, error: true },
  { thread: 'main', how: 'reject', status: 1, error: true },
  { thread: 'main', how: 'throw in the handler', status: 7, error: true },
  { thread: 'main', how: 'exit in a transaction', status: 7 },
  { thread: 'worker', how: 'exit', status: 0, worker: 7 },
  { thread: 'worker', how: 'throw', status: 0, worker: 1, error: true },
  { thread: 'worker', how: 'reject', status: 0, worker: 1, error: true },
  { thread: 'worker', how: 'exit in a transaction', status: 0, worker: 7 },
  { thread: 'worker', how: 'terminate', status: 0, worker: 1, mayAbort: true },
  { thread: 'worker', how: 'terminate in a transaction', status: 0, worker: 1 },
  { thread: 'worker', how: 'host exit', status: 7, mayAbort: true },
]

export function textOf(name) {
  const random = seeded(name)
  return random.text(random.below(50) === 0 ? 100_000 : 20 + random.below(500))
}

/** Runs one ending after `delay` ms of adds, and checks its status. */
export async function endDuringAdds(
  { thread, how, status, worker, error, mayAbort },
  { data, round, delay },
) {
  const list = join(temporaryFolder(), 'acknowledged')
  const running = start([
    process.execPath,
    PROGRAM,
    JSON.stringify({ thread, how, delay, data, list, round }),
  ])
  const timer = setTimeout(() => running.stop('SIGTERM'), HUNG_MS)
  const result = await running.exited.finally(() => clearTimeout(timer))
  const aborted = Boolean(mayAbort) && result.signal === 'SIGABRT' && ADDON_ABORT.test(result.stderr)
  if (!aborted) {
    const context = `Round ${round}, ${thread} thread, ${how}: ${result.signal ?? result.status} ${result.stdout}${result.stderr}`
    assert.deepEqual([result.status, result.signal], [status, null], context)
    assert.equal(result.stdout, worker === undefined ? '' : `The worker ended with ${worker}\n`, context)
    assert.match(result.stderr.replace(DROPPED, ''), error ? /Planned failure/ : /^$/, context)
  }
  const lines = readFileSync(list, 'utf8').matchAll(/^(\S+) (\S+)\n/gm)
  return { acknowledged: Array.from(lines, ([, uid, name]) => ({ uid, name })), aborted }
}

/** The store has these adds, passes its check, and has nothing of a transaction that was cut short. */
export async function assertIntact(data, acknowledged) {
  const node = await openNode({ data })
  try {
    for (const { uid, name } of acknowledged) assert.equal(await node.ref(uid), textOf(name))
    assert.equal(node.store.meta.has(HALF_DONE), false, 'Half of a transaction was committed')
    assert.equal((await node.dataTools.check(false, () => undefined)).ok, true)
  } finally {
    await node.stop()
  }
}
