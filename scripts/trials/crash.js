// Kills a daemon at random moments under concurrent adds. Nothing that it acknowledged may be lost.
import assert from 'node:assert/strict'
import { setTimeout as sleep } from 'node:timers/promises'
import { mapConcurrently, range, until } from '../../test/helpers/checks.js'
import { call } from '../../test/helpers/control.js'
import { startDaemon } from '../../test/helpers/processes.js'
import { seeded } from '../../test/helpers/random.js'
import { temporaryFolder } from '../../test/helpers/scope.js'
import { trial } from './trial.js'

const textOf = (index) => seeded(index).text(index % 97 === 0 ? 100_000 : 20 + (index % 500))

await trial({ rounds: 200, seed: 1 }, async ({ rounds, seed }) => {
  const [random, data, acknowledged] = [seeded(seed), temporaryFolder(), []]
  let [next, verified] = [0, 0]
  for (const round of range(rounds + 1)) {
    const daemon = await startDaemon([], { data })
    assert.equal(
      (await call(daemon, 'check', { repair: false })).ok,
      true,
      `The check failed after ${round} kills`,
    )
    const due = acknowledged.slice(round === rounds ? 0 : verified)
    await mapConcurrently(due, 8, async ({ uid, index }) =>
      assert.equal((await call(daemon, 'ref', { uid })).text, textOf(index)),
    )
    verified = acknowledged.length
    if (round === rounds) break

    const write = async () => {
      for (let index; (index = ++next);)
        acknowledged.push({ index, ...(await call(daemon, 'add', { text: textOf(index) })) })
    }
    const writers = Promise.allSettled(range(16).map(write))
    if (round === 0) await until(() => acknowledged.length > 0)
    await sleep(random.below(200))
    await daemon.stop('SIGKILL')
    for (const { reason } of await writers) assert.match(reason.code, /^(STOPPED|STORE_FAILED)$/)
  }
  console.log(
    `${rounds} kills lost none of ${acknowledged.length} acknowledged snippets, and the check passed after each.`,
  )
})
