import assert from 'node:assert/strict'
import { codecs } from '../../dist/okvs/index.js'

const { bytes, utf8, uint32, uint64, tuple, json, reversed } = codecs

const CODECS = {
  bytes: [bytes, [Buffer.of(0), Buffer.of(0, 0), Buffer.of(255)], ['text']],
  utf8: [utf8, ['a', 'é', '🙂'], ['\ud800', 1]],
  uint32: [uint32, [0, 255, 256, 2 ** 32 - 1], [-1, 0.5, 2 ** 32, 1n]],
  uint64: [uint64, [0n, 256n, 2n ** 64n - 1n], [-1n, 2n ** 64n, 1]],
  tuple: [tuple(), [[null], ['a', -1], ['a', 2]], ['a']],
  json: [json(), ['a', [1], { a: null }], [undefined, 1n]],
  reversed: [reversed(utf8), ['za', 'ab'], [1]],
}

describe('a codec', () => {
  for (const [name, [codec, ascending, invalid]] of Object.entries(CODECS)) {
    it(`${name} sorts its values, gives them back, and refuses others`, () => {
      const encoded = ascending.toReversed().map((value) => codec.encode(value))
      assert.deepEqual(
        encoded.sort(Buffer.compare).map((stored) => codec.decode(stored)),
        ascending,
      )
      for (const value of invalid) assert.throws(() => codec.encode(value), { code: 'BAD_VALUE' })
    })
  }

  it('is the same object each time it is asked for, so a database can be opened again with it', () => {
    assert.ok(reversed(utf8) === reversed(utf8) && tuple() === tuple() && json() === json())
  })
})
