import assert from 'node:assert/strict'
import { createHash } from 'node:crypto'
import { readFileSync } from 'node:fs'
import { dhtKey } from '../../dist/network/dht/dht.js'
import { multihashOf } from '../../dist/snippet/key.js'
import { pack } from '../../dist/okvs/index.js'
import { bodyOf, filesOf } from '../../dist/snippet/files/form.js'
import { createSnippet, verifyRecord } from '../../dist/snippet/record.js'
import { opens } from '../../dist/snippet/token.js'
import { formatUid } from '../../dist/snippet/uid.js'
import { makeSnippet } from '../helpers/nodes.js'

const vectors = JSON.parse(readFileSync(new URL('../fixtures/record-vectors.json', import.meta.url)))
const hex = (bytes) => Buffer.from(bytes).toString('hex')
const verify = (record) => verifyRecord(createHash('sha256').update(record).digest().subarray(0, 16), record)

describe('a record', () => {
  for (const vector of vectors) {
    it(`matches the vector "${vector.about}"`, () => {
      const token = Buffer.from(vector.token, 'hex')
      const read = verify(Buffer.from(vector.record, 'hex'))
      assert.deepEqual(
        [formatUid(read.uid), dhtKey(multihashOf(read.uid)).toString(), hex(read.salt)],
        [vector.uid, vector.dhtKey, vector.salt],
      )
      for (const field of ['created', 'expires', 'name', 'text']) assert.equal(read[field], vector[field])
      assert.ok(opens(token, read))
      const trailing = vector.about.includes('trailing') ? hex(pack(['later'])) : ''
      assert.deepEqual(filesOf(read), vector.files ?? null)
      const content = { ...vector, ...bodyOf(vector.files ?? vector.text) }
      assert.equal(hex(createSnippet(token, content).record) + trailing, vector.record)
    })
  }

  it('fails its check when any one byte changes', () => {
    const { uid, record } = makeSnippet('hello', { name: 'a.txt' })
    for (let at = 0; at < record.length; at++) {
      assert.equal(verifyRecord(uid, Uint8Array.from(record).with(at, record[at] ^ 1)), undefined)
    }
  })

  it('keeps trailing elements, even of a type that this version cannot read', () => {
    const record = Buffer.concat([makeSnippet('hello').record, pack(['later', 7]), Buffer.from([0x30, 1, 2])])
    assert.deepEqual([verify(record).text, verify(record).record], ['hello', record])
  })

  it('is refused when its hash is right and an element is not', () => {
    const good = [new Uint8Array(16), 1, null, null, 'text']
    assert.equal(verify(pack(good)).text, 'text')
    const faults = [
      [0, new Uint8Array(15)],
      [1, -1],
      [1, 1.5],
      [1, 2 ** 53 - 1],
      [2, 'soon'],
      [3, 'é'.repeat(128)],
      [4, new Uint8Array(1)],
      [4, 'x'.repeat(10 * 2 ** 20 + 1)],
    ]
    for (const [index, value] of faults) assert.equal(verify(pack(good.with(index, value))), undefined)
    assert.equal(verify(pack(good.slice(0, 4))), undefined)
  })
})
