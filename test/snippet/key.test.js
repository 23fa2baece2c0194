import assert from 'node:assert/strict'
import { distance, nearest } from '../../dist/common/keyspace.js'
import { range } from '../helpers/checks.js'
import { seeded } from '../helpers/random.js'

describe('positions in the key space', () => {
  it('are ranked by their XOR distance', () => {
    const random = seeded('positions')
    for (let round = 0; round < 100; round++) {
      const key = random.below(2 ** 48)
      const xor = ({ position }) => Number(BigInt(position) ^ BigInt(key))
      const items = range(30).map(() => ({ position: random.below(2 ** 48) }))
      assert.equal(distance(items[0].position, key), xor(items[0]))
      assert.deepEqual(nearest(items, key, 5), items.toSorted((a, b) => xor(a) - xor(b)).slice(0, 5))
    }
  })
})
