// Drives real nodes through random work and faults, and checks them against a plain model after each round.
// The seed decides the size of the federation and the steps. Keys and timing differ from run to run.
import { join } from 'node:path'
import { range } from '../../test/helpers/checks.js'
import { install, RELEASES } from '../../test/helpers/releases.js'
import { openScope } from '../../test/helpers/scope.js'
import { check } from './model/check.js'
import { playRound } from './model/steps.js'
import { World } from './model/world.js'
import { trial } from './trial.js'

// With `--released 1`, about a third of the nodes run the releases, in turn. Folders that have them built may be named
// after the flags, oldest first. `--nodes` fixes the size of the federation.
await trial({ seeds: 100, from: 1, rounds: 3, released: 0, nodes: 0 }, async (flags, built) => {
  const releases = []
  for (const [index, { commit, opener }] of flags.released ? Object.values(RELEASES).entries() : [])
    releases.push((await import(join(built[index] ?? install(commit), opener))).openNode)
  const totals = {}
  for (const seed of range(flags.seeds).map((index) => flags.from + index)) {
    const close = openScope()
    const world = new World(seed)
    try {
      await world.start(flags.nodes, releases)
      for (const round of range(flags.rounds)) {
        world.steps.push(`Round ${round + 1}`)
        await playRound(world, check)
      }
      console.log(`Seed ${seed} passed, with ${world.size} nodes.`)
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
