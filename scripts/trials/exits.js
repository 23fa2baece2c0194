// Ends a program, or its worker thread, at random moments under concurrent adds. Each end must keep its ordinary
// status, but for the abort that docs/contributing/okvs.md describes. Nothing that was acknowledged may be lost.
import { range } from '../../test/helpers/checks.js'
import { seeded } from '../../test/helpers/random.js'
import { temporaryFolder } from '../../test/helpers/scope.js'
import { assertIntact, endDuringAdds, ENDINGS } from '../../test/okvs/endings.js'
import { trial } from './trial.js'

await trial({ rounds: 200, seed: 1 }, async ({ rounds, seed }) => {
  const [random, data, acknowledged] = [seeded(seed), temporaryFolder(), []]
  let aborts = 0
  for (const round of range(rounds)) {
    const ending = ENDINGS[round % ENDINGS.length]
    const { acknowledged: added, aborted } = await endDuringAdds(ending, {
      data,
      round,
      delay: random.below(100),
    })
    await assertIntact(data, added)
    acknowledged.push(...added)
    if (aborted) aborts++
  }
  await assertIntact(data, acknowledged)
  console.log(
    `${rounds} exits lost none of ${acknowledged.length} acknowledged snippets, and the check passed after each.`,
    `${rounds - aborts} kept their status. In ${aborts}, lmdb aborted as a worker was stopped from outside.`,
  )
})
