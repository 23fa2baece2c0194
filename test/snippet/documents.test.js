import assert from 'node:assert/strict'
import { execFileSync } from 'node:child_process'
import { readFileSync } from 'node:fs'
import { diffOf } from '../../dist/snippet/documents/diff.js'
import * as keys from '../../dist/snippet/documents/keys.js'
import { documentOf, isRecordOf, outlineOf } from '../../dist/snippet/documents/outline.js'
import { parseRevision } from '../../dist/snippet/documents/revision.js'
import { verifyRecord } from '../../dist/snippet/record.js'
import { digestWith } from '../../dist/store/index.js'
import { formatReference, parseReference } from '../../dist/snippet/reference.js'
import { range } from '../helpers/checks.js'
import { seeded } from '../helpers/random.js'
import { needTool } from '../helpers/tools.js'
import { makeTree, randomFiles, readTree, treeOf } from '../helpers/trees.js'

const UID = 'vrjcaonwsl6tmsuojkmfya6tiy'

describe('a reference', () => {
  it('is read from a uid, a link or a ticket, also as a chat has wrapped it', () => {
    for (const [input, selector] of [
      [UID, ''],
      [`${UID}:`, ''],
      [`${UID}.py:12`, ''],
      [`https://a.example/${UID}?from=${UID}:3`, ''],
      [`${UID}:latest`, ':latest'],
      [` <${UID.toUpperCase()}:LATEST>.`, ':latest'],
      [`${UID}:12@a.example:4747,[::1]:1`, ':12'],
      [`https://a.example:8443/paste/raw/${UID}%3Alatest/?download`, ':latest'],
      [`[notes](https://a.example/${UID}:3.md#L1)`, ':3'],
      [`${UID}.md:latest`, ':latest'],
    ])
      assert.equal(formatReference(parseReference(input)), UID + selector, input)
  })

  it('is refused if it names no revision, and is never taken for the first', () => {
    for (const word of ['0', '-1', 'lastest', '01', '99999999999', 'latest:2'])
      assert.throws(() => parseReference(`${UID}:${word}`), { code: 'INVALID_UID' }, word)
  })
})

describe('the worked document', () => {
  const vector = JSON.parse(readFileSync(new URL('../fixtures/document-vector.json', import.meta.url)))
  const bytes = Object.fromEntries(
    Object.entries(vector).map(([name, hex]) => [name, Buffer.from(hex, 'hex')]),
  )
  const hex = (value) => Buffer.from(value).toString('hex')

  it('has the keys, the entry and the digest that this version makes, and stands in the protocol', () => {
    const editKey = keys.editKeyFrom(bytes.authorKey, bytes.nonce)
    const token = keys.tokenFrom(editKey)
    const entry = parseRevision(bytes.entry, keys.nodeCrypto)
    const made = {
      editKey,
      token,
      key: keys.publicKeyOf(editKey),
      secondToken: keys.revisionTokenFrom(token, bytes.secondNonce),
      logId: keys.logIdOf(documentOf(verifyRecord(bytes.uid, bytes.first))),
      entry: keys.signRevision(editKey, entry).bytes,
      entryId: entry.id,
      digest: digestWith(new Uint8Array(16), [entry]),
    }
    for (const [name, value] of Object.entries(made)) assert.equal(hex(value), vector[name], name)
    assert.ok(isRecordOf(entry, outlineOf(verifyRecord(entry.uid, bytes.second), keys.nodeCrypto)))
    const page = readFileSync(
      new URL('../../docs/contributing/protocol.md', import.meta.url),
      'utf8',
    ).replace(/\s/g, '')
    for (const name of ['editKey', 'first', 'logId', 'second', 'entry'])
      assert.ok(page.includes(vector[name]), name)
  })
})

describe('a diff', () => {
  function applied(test, before, after) {
    const cwd = makeTree(treeOf(before))
    const env = { GIT_CEILING_DIRECTORIES: cwd, HOME: cwd }
    execFileSync(needTool(test, 'git'), ['apply', '--whitespace=nowarn'], {
      cwd,
      env,
      input: diffOf(before, after),
    })
    return readTree(cwd)
  }

  it('is taken by git apply, and turns one random tree into another', function () {
    for (const seed of range(40)) {
      const random = seeded(`diff ${seed}`)
      const [before, others] = [randomFiles(random), randomFiles(random)]
      const changed = before.map((file) => ({
        ...file,
        ...random.pick([
          {},
          { text: random.pick(others).text },
          { text: `${file.text}\n` },
          { executable: !file.executable },
        ]),
      }))
      const after = [...changed.slice(seed % 2), { ...others[0], path: `new/${others[0].path}\\` }]
      assert.deepEqual(applied(this, before, after), treeOf(after), `seed ${seed}`)
    }
  })

  it('renames a lone file, with or without a change', function () {
    const before = [{ path: 'a b.txt', text: '1\n', executable: false }]
    for (const change of [{ path: 'c' }, { path: 'd/"é".sh', text: '2', executable: true }]) {
      const after = [{ ...before[0], ...change }]
      assert.deepEqual(applied(this, before, after), treeOf(after))
    }
  })

  it('replaces all lines where the shortest change would take too long to find', function () {
    const [before, after] = ['a', 'b'].map((letter) => [
      { path: 'x', text: range(4000).join(`${letter}\n`), executable: false },
    ])
    assert.deepEqual(applied(this, before, after), treeOf(after))
  })
})
