const ROUNDS = 3
export const TEXT_BYTES = 300

export const sum = (values) => values.reduce((total, each) => total + each, 0)
export const percentile = (values, share) =>
  values.toSorted((a, b) => a - b)[Math.ceil(values.length * share) - 1]
export const median = (values) => percentile(values, 0.5)

/** Milliseconds. */
export async function timed(work) {
  const start = performance.now()
  await work()
  return performance.now() - start
}

/** Runs a round to warm up and three that count, and gives the median of each figure over those. */
export async function rounds(round) {
  await round(true)
  const results = []
  while (results.length < ROUNDS) results.push(await round(false))
  return Object.fromEntries(
    Object.keys(results[0]).map((name) => [name, median(results.map((each) => each[name]))]),
  )
}

export const latencies = (name, times) => ({
  [`${name}P50`]: median(times),
  [`${name}P99`]: percentile(times, 0.99),
})
