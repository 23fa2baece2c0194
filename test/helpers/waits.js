import { DEFAULT_TUNING } from '../../dist/common/tuning.js'

/** After each of these waits, a node goes on without its slow peers. */
const USUAL = ['joinWait', 'copyWait', 'offerPatience', 'confirmWait'].map((name) => [
  name,
  DEFAULT_TUNING[name],
])

/** Tuning that makes those waits longer, and keeps their proportions. */
export const waitsTimes = (factor) => Object.fromEntries(USUAL.map(([name, ms]) => [name, factor * ms]))
