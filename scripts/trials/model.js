// Drives twelve real nodes through random work and faults, and checks them against a plain model after each round.
// The seed decides the steps. Keys and timing differ from run to run.
import { join } from 'node:path'
import { range } from '../../test/helpers/checks.js'
import { install, RELEASES } from '../../test/helpers/releases.js'
import { openScope } from '../../test/helpers/scope.js'
import { check } from './model/check.js'
import { playRound } from './model/steps.js'
import { World } from './model/world.js'
import { trial } from './trial.js'

// `released` is how many of the nodes run the first release. A folder that has it built may be named after the flags.
await trial({ seeds: 100, from: 1, rounds: 3, released: 0 }, async (flags, [built]) => {
  const folder = flags.released > 0 && (built ?? install(RELEASES['format 1']))
  const release = folder && (await import(join(folder, 'dist/open.js')))
  const totals = {}
  for (const seed of range(flags.seeds).map((index) => flags.from + index)) {
    const close = openScope()
    const world = new World(seed)
    try {
      await world.start(flags.released, release.openNode)
      for (const round of range(flags.rounds)) {
        world.steps.push(`Round ${round + 1}`)
        await playRound(world, check)
      }
      console.log(`Seed ${seed} passed.`)
    } catch (error) {
      console.log(`Seed ${seed} failed after these steps:\n${world.steps.join('\n')}`)
      console.log(error)
      process.exitCode = 1
    }
    for (const [kind, count] of Object.entries(world.counts)) totals[kind] = (totals[kind] ?? 0) + count
    await close()
  }
  console.log(totals)
})
