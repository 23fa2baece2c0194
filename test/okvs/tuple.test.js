import assert from 'node:assert/strict'
import oracle from 'fdb-tuple'
import { pack, unpack } from '../../dist/okvs/index.js'
import { range } from '../helpers/checks.js'
import { seeded } from '../helpers/random.js'

function generator(seed) {
  const { below, pick, list, bytes } = seeded(seed)
  const integer = () => {
    const value =
      (2n ** BigInt(pick([0, 7, 8, 16, 47, 48, 53, 56, 63, 64, 72, 500])) + BigInt(below(5) - 2)) *
      pick([1n, -1n])
    return Number.isSafeInteger(Number(value)) ? Number(value) : value
  }
  const float = () =>
    pick([-0, Infinity, -Infinity, 0.5, -1e300, 2 ** 53, 5e-324, below(1e6) / 7 + 0.01, -below(1e6) - 0.25])
  const makers = [
    () => null,
    () => pick([true, false]),
    integer,
    () => below(1e9),
    float,
    () => Uint8Array.from(list(4, () => pick([0, 1, 255, bytes(1)[0]]))),
    () => list(4, () => pick(['\0', 'a', 'b', 'é', '\uffff', '🙂', 'x'.repeat(70)])).join(''),
  ]
  const item = (depth) => (depth < 3 && below(8) === 0 ? list(3, () => item(depth + 1)) : pick(makers)())
  return () => list(4, () => item(0))
}

const isInteger = (item) => typeof item === 'bigint' || (Number.isSafeInteger(item) && !Object.is(item, -0))
const forOracle = (item) =>
  Array.isArray(item) ? item.map(forOracle) : item instanceof Uint8Array ? Buffer.from(item) : item

/** The order that the format specifies: by type, then by value. */
function order(a, b) {
  const tests = [
    (x) => x === null,
    (x) => x instanceof Uint8Array,
    (x) => typeof x === 'string',
    Array.isArray,
    isInteger,
    (x) => typeof x === 'number',
    () => true,
  ]
  const [first, second] = [a, b].map((item) => tests.findIndex((test) => test(item)))
  if (first !== second || a === null) return Math.sign(first - second)
  if (Array.isArray(a))
    return (
      a
        .slice(0, b.length)
        .map((item, index) => order(item, b[index]))
        .find(Boolean) ?? Math.sign(a.length - b.length)
    )
  if (typeof a === 'string' || a instanceof Uint8Array) return Buffer.compare(Buffer.from(a), Buffer.from(b))
  return a < b ? -1 : Number(a > b)
}

describe('packing', () => {
  const tuples = range(3000).map(generator('tuples'))

  it('agrees byte for byte with fdb-tuple, and unpacks to the same values', () => {
    for (const tuple of tuples) {
      assert.deepEqual(Buffer.from(pack(tuple)), oracle.pack(forOracle(tuple)))
      assert.deepEqual(unpack(pack(tuple)), tuple)
    }
    assert.deepEqual(unpack(pack([NaN, 5n])), [NaN, 5])
    assert.deepEqual(unpack(oracle.pack([{ type: 'float', value: -1.5 }])), [-1.5])
  })

  it('keeps the order of values', () => {
    const sorted = tuples.toSorted(order)
    sorted
      .slice(1)
      .forEach((tuple, index) =>
        assert.equal(Buffer.compare(pack(sorted[index]), pack(tuple)), order(sorted[index], tuple)),
      )
  })

  it('refuses what it cannot hold', () => {
    const loop = []
    loop.push(loop)
    for (const item of [undefined, {}, new Date(), '\ud800', 2n ** 2040n, loop])
      assert.throws(() => pack([item]), { code: 'BAD_TUPLE' })
  })

  it('rejects malformed and too deeply nested input', () => {
    for (const hex of [
      'ff',
      '0261',
      '02c300',
      '15',
      '1500',
      '1d09ff',
      '2100',
      '05',
      '0500ff',
      '05'.repeat(65) + '00'.repeat(65),
      '05'.repeat(100_000),
    ]) {
      assert.throws(() => unpack(Buffer.from(hex, 'hex')), { name: 'OkvsError', code: 'BAD_TUPLE' })
    }
  })
})
