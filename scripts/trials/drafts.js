// Seeded random walks through the editor, in Chromium. None may lose typed text, or publish twice or by accident.
import { launch } from '../../test/helpers/browser.js'
import { walk } from './page/walk.js'
import { trial } from './trial.js'

await trial({ seeds: 10, first: 1, steps: 100 }, async ({ seeds, first, steps }) => {
  const [browser, counts] = [await launch(), {}]
  for (let seed = first; seed < first + seeds; seed++) await walk(browser, seed, steps, counts)
  console.log(
    `${seeds} walks of ${steps} steps lost no typed text, and published nothing twice or by accident.`,
  )
  console.log(counts)
})
