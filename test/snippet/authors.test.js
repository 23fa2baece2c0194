import assert from 'node:assert/strict'
import { createHash, createPublicKey, randomBytes, verify } from 'node:crypto'
import { readFileSync } from 'node:fs'
import { portableCrypto } from '../../dist/client/verify.js'
import { pack, unpack } from '../../dist/okvs/index.js'
import { formatAuthor, keyOfAuthor } from '../../dist/snippet/authors/id.js'
import { parseEntry } from '../../dist/snippet/authors/list.js'
import { authorOf } from '../../dist/snippet/authors/signature.js'
import { signSnippet } from '../../dist/snippet/authors/signing.js'
import {
  logIdOf,
  nodeCrypto,
  privateKeyOf,
  publicKeyOf,
  signRevision,
} from '../../dist/snippet/documents/keys.js'
import { createSnippet } from '../../dist/snippet/record.js'
import { parseUid } from '../../dist/snippet/uid.js'
import { range } from '../helpers/checks.js'
import { makeSnippet } from '../helpers/nodes.js'
import { seeded } from '../helpers/random.js'

const hex = (bytes) => Buffer.from(bytes).toString('hex')
const authorsOf = (record) => [nodeCrypto, portableCrypto].map((crypto) => authorOf(record, crypto))

describe('a signed record', () => {
  const secret = Buffer.alloc(32, 1)
  const id = formatAuthor(publicKeyOf(secret))

  it('has the bytes of the worked example, whose signature holds by the words of the protocol', () => {
    const vector = JSON.parse(readFileSync(new URL('../fixtures/author-vector.json', import.meta.url)))
    const unsigned = createSnippet(Buffer.from(vector.token, 'hex'), { ...vector, expires: null, name: null })
    const { snippet, listEntry } = signSnippet(unsigned, Buffer.from(vector.authorKey, 'hex'), vector.number)
    const { document, bytes } = listEntry
    assert.deepEqual(
      [id, ...[snippet.record, snippet.uid, bytes, document.uid, logIdOf(document)].map(hex)],
      [vector.author, vector.record, vector.uid, vector.entry, vector.listUid, vector.logId],
    )
    const signature = unpack(snippet.record).at(-1).at(-1)
    const start = snippet.record.subarray(0, -pack([signature]).length - 1)
    const message = Buffer.concat([pack(['pass-tech snippet']), createHash('sha256').update(start).digest()])
    assert.ok(verify(null, message, createPublicKey(privateKeyOf(secret)), signature))
  })

  it('names its author to a node and to the small client, whatever bytes its signature has', () => {
    for (const number of range(40))
      assert.deepEqual(authorsOf(signSnippet(makeSnippet('a\0b'), secret, number + 1).snippet.record), [
        id,
        id,
      ])
  })

  it('has no author once any byte is changed, added or taken away', () => {
    const { record } = signSnippet(makeSnippet('true', { name: 'a.txt' }), secret, 7).snippet
    const changed = range(record.length).map((at) => record.map((byte, index) => byte ^ Number(index === at)))
    const extended = [[0], pack([['files', [4, true]]]), pack(['more'])].map((more) =>
      Uint8Array.of(...record, ...more),
    )
    for (const each of [...changed, ...extended, record.subarray(0, -1)])
      assert.equal(authorOf(each, nodeCrypto), null)
  })

  it('gives no author to another text that its signature is copied onto', () => {
    const addition = unpack(signSnippet(makeSnippet('true'), secret, 7).snippet.record).at(-1)
    for (const additions of [
      [addition],
      [addition, addition],
      [[...addition, 1]],
      [['author', Buffer.alloc(32, 255), 7, addition[3]]],
    ])
      assert.deepEqual(authorsOf(makeSnippet('false', { additions }).record), [null, null])
  })

  it("cannot have a revision's entry put on its author's list", () => {
    const { document } = signSnippet(makeSnippet('true'), secret, 7).listEntry
    const [parent, nonce] = [randomBytes(32), randomBytes(16)]
    const fields = {
      document,
      number: 2,
      parent,
      hash: parent,
      salt: nonce,
      nonce,
      created: 1,
      message: null,
    }
    assert.throws(() => signRevision(secret, fields), /malformed/)
    assert.ok(
      parseEntry(
        signRevision(secret, { ...fields, document: { ...document, salt: nonce } }).bytes,
        nodeCrypto,
      ),
    )
  })
})

describe('an author id', () => {
  it('is read back in any case and wrapping, and is never taken for a uid', () => {
    const random = seeded('ids')
    for (const key of range(50).map(() => random.bytes(32))) {
      const id = formatAuthor(key)
      for (const form of [id, id.toUpperCase(), ` <${id}>.\n`]) assert.equal(hex(keyOfAuthor(form)), hex(key))
      for (const form of [id.slice(0, -1), `${id}a`, `${id.slice(0, -1)}b`])
        assert.equal(keyOfAuthor(form), undefined)
      assert.throws(() => parseUid(id), { code: 'INVALID_UID' })
    }
  })
})
