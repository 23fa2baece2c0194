import assert from 'node:assert/strict'
import { OUTER_RING } from '../../dist/common/keyspace.js'
import { candidatesFor, holdersOf, isAmongNearest } from '../../dist/federation/holders.js'
import { seeded } from '../helpers/random.js'

/** `a1` is a node on machine a at position 1, and `a1r` one that is reached through a relay. */
const nodesIn = (names) =>
  names
    .split(' ')
    .filter(Boolean)
    .map((name) => ({ name, position: parseInt(name.slice(1)) + (name.endsWith('r') ? OUTER_RING : 0) }))
const choose = (choice, key, nodes, count) =>
  choice(key, nodes, count, ({ name }) => name[0])
    .map(({ name }) => name)
    .join(' ')

describe('the holders of a key', () => {
  for (const [rule, key, nodes, count, holders, candidates = holders] of [
    ['are the nearest nodes', 0, 'a4 b2 c1 d3', 3, 'c1 b2 d3'],
    ['are near by XOR, not by difference', 8, 'a7 b9 c15 d0', 3, 'b9 c15 d0'],
    ['are all the nodes, if those are too few', 0, 'a2 b1', 3, 'b1 a2'],
    ['are none among no nodes', 0, '', 3, ''],
    ['are none if no copies are wanted', 0, 'a1 b2', 0, ''],
    ['are on different machines', 0, 'a1 a2 a3 b8 c9', 3, 'a1 b8 c9', 'a1 b8 c9 a2 a3'],
    ['share a machine only when machines are too few', 0, 'a1 a2 a3 b9', 3, 'a1 b9 a2', 'a1 b9 a2 a3'],
    ['are the nearest nodes when all are on one machine', 0, 'a4 a3 a2 a1', 3, 'a1 a2 a3'],
    ['include a node behind a relay only to make up their number', 0, 'a1r b7 c8 d9', 3, 'b7 c8 d9'],
    ['take the nearest of the nodes behind relays', 0, 'a2r b1r c9', 2, 'c9 b1r'],
    ['take a node behind a relay before a second one on a machine', 0, 'a1 a2 b3r', 2, 'a1 b3r', 'a1 b3r a2'],
  ]) {
    it(rule, () => {
      const random = seeded(rule)
      for (let order = 0; order < 10; order++) {
        const rest = nodesIn(nodes)
        const shuffled = nodesIn(nodes).flatMap(() => rest.splice(random.below(rest.length), 1))
        assert.equal(choose(holdersOf, key, shuffled, count), holders)
        assert.equal(choose(candidatesFor, key, shuffled, count), candidates)
      }
    })
  }
})

describe('a search in the DHT', () => {
  it('ends at the nearest nodes, whatever their machines', () => {
    const [self, ...others] = nodesIn('b3 a1 a2 c4')
    assert.deepEqual(
      [0, 2, 3].map((count) => isAmongNearest(0, self, others, count)),
      [false, false, true],
    )
  })
})
