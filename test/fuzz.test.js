import assert from 'node:assert/strict'
import { join } from 'node:path'
import { ROOT, run } from './helpers/processes.js'

describe('the parsers', () => {
  it('give only coded errors for mutated input, within a small heap', async () => {
    const { status, stdout, stderr } = await run([
      process.execPath,
      '--max-old-space-size=128',
      join(ROOT, 'scripts/trials/fuzz.js'),
      'suite',
      '1500',
    ])
    assert.equal(status, 0, stderr)
    assert.equal(stdout.match(/coded errors/g).length, 15)
  })
})
