import assert from 'node:assert/strict'
import { mock } from 'node:test'
import { setImmediate } from 'node:timers/promises'
import { Throttle } from '../../dist/federation/throttle.js'

/** Runs one batch on a clock that moves 10 ms a turn, and gives the time at which its work began. */
async function startOfWork({ usedUntil }) {
  const throttle = new Throttle()
  const stopping = new AbortController()
  let now = 0
  mock.method(performance, 'now', () => now)
  mock.timers.enable({ apis: ['setTimeout'] })
  let began
  if (usedUntil >= 0) throttle.use()
  const batch = throttle.batch(stopping.signal, async (waitForIdle) => {
    await waitForIdle()
    began = now
  })
  for (await setImmediate(); began === undefined && now < 5000; await setImmediate()) {
    if ((now += 10) <= usedUntil) throttle.use()
    mock.timers.tick(10)
  }
  mock.reset()
  stopping.abort()
  await batch
  return began
}

describe('background work that is in no hurry', () => {
  it('starts at once on a node that is not in use', async () => {
    assert.equal(await startOfWork({ usedUntil: -1 }), 0)
  })

  it('lets a burst of reads pass first', async () => {
    assert.equal(await startOfWork({ usedUntil: 300 }), 350)
  })

  it('is not held up for ever by reads that never end', async () => {
    assert.equal(await startOfWork({ usedUntil: Infinity }), 1000)
  })
})
