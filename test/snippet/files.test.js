import assert from 'node:assert/strict'
import { generateKeyPairSync } from 'node:crypto'
import { verify } from '../../dist/client/verify.js'
import { shortHash } from '../../dist/common/hash.js'
import { pack } from '../../dist/okvs/index.js'
import { bodyOf, filesOf } from '../../dist/snippet/files/form.js'
import { hazardOf, obstacleOn } from '../../dist/snippet/files/paths.js'
import { secretIn } from '../../dist/snippet/files/secrets.js'
import { verifyRecord } from '../../dist/snippet/record.js'
import { range } from '../helpers/checks.js'
import { makeSnippet } from '../helpers/nodes.js'
import { seeded } from '../helpers/random.js'
import { randomFiles } from '../helpers/trees.js'

const LIMIT = 10 * 2 ** 20
const withPaths = (...paths) => paths.map((path) => ({ path, text: '' }))

describe('a record with files', () => {
  it('gives back random trees whose texts imitate the readable form, to a node and to the client', () => {
    for (const seed of range(500)) {
      const files = randomFiles(seeded(`tree ${seed}`))
      files[0].text += seed % 5 === 0 ? '\0\0' : ''
      const { uid, record, text } = makeSnippet('', bodyOf(files))
      for (const read of [verifyRecord, verify])
        assert.deepEqual(filesOf(read(uid, record)), files, `seed ${seed}`)
      for (const file of files) assert.ok(text.includes(`==> ${file.path} <==\n${file.text}`))
    }
  })

  it('gives back a file that ends in a character of several bytes, whatever its length', () => {
    for (const last of ['é', '✓', '😀']) {
      const files = range(100).map((length) => ({
        path: `${length}`,
        text: 'a'.repeat(length) + last,
        executable: false,
      }))
      const { uid, record } = makeSnippet('', bodyOf(files))
      assert.deepEqual(filesOf(verifyRecord(uid, record)), files)
    }
  })

  it('is a plain text unless its text is exactly the readable form of valid paths', () => {
    const read = (text, ...rest) => {
      const record = Buffer.concat([pack([new Uint8Array(16), 1, null, null, text]), ...rest])
      return filesOf(verifyRecord(shortHash(record), record))
    }
    const index = (...sizes) => pack([['files', ...sizes.map((size) => [size, false])]])
    const good = [{ path: 'a', text: 'é\n', executable: false }]
    assert.deepEqual(read('==> a <==\né\n', index(3)), good)
    assert.deepEqual(
      read('==> a <==\né\n', pack(['later', ['other', [null]]]), index(3), Buffer.of(0x30)),
      good,
    )
    const many = range(1001).map((number) => `==> ${number} <==\n`)
    for (const hostile of [
      ['==> a <==\né\n'],
      ['==> a <==\né\n', index()],
      ['==> a <==\né\n', index(1)],
      ['==> a <==\né\n', index(4)],
      ['==> a <==\né\n', index(-3)],
      ['==> a <==\né\n', index(2 ** 40)],
      ['==> a <==\né\n', index(3, 0)],
      ['==> a <==\né\n', index(3).subarray(0, -1)],
      ['==> a <==\né\n', pack([['files', [3, 1]]])],
      ['==> a <==\né\n', pack([['files', 3]])],
      ['==> a <==\né\n', index(3), Buffer.alloc(70_000)],
      ['==> a <==\nshown\nbut in no file\n', index(6)],
      ['==> a <==\n\nunlisted\n==> b <==\n', index(0, 0)],
      ['==> a <==\n\n==> a <==\n', index(0, 0)],
      ['==> a <==\n\n==> a/b <==\n', index(0, 0)],
      ...['../a', '/a', 'a/./b', 'a//b', '', 'a\nb', '\x9b'].map((path) => [`==> ${path} <==\n`, index(0)]),
      [many.join('\n'), index(...many.map(() => 0))],
    ])
      assert.equal(read(...hostile), null, hostile[0].slice(0, 50))
  })

  it('is not made of a bad list, and the error names the cause', () => {
    for (const [files, message] of [
      [[], /no files/],
      [['a'], /File 1 of the list/],
      [[null], /File 1 of the list/],
      [[{ path: 'a', text: '', mode: 0o755 }], /File 1 of the list/],
      [[{ path: 'a', text: Buffer.of(1) }], /text of "a" must be a string/],
      [[{ path: 'a', text: '\ud800' }], /text of "a" has a lone surrogate/],
      [withPaths('a', 'b', 'a'), /"a" is there twice/],
      [withPaths('a/b/c', 'a/b.txt', 'a/b'), /"a\/b" is both a file and a folder/],
      [withPaths('é'.repeat(513)), /more than 1024 bytes/],
      [withPaths('a\tb'), /control character/],
      [withPaths('a/'), /part that is empty/],
      [withPaths('a/..'), /part that is empty/],
    ])
      assert.throws(() => bodyOf(files), { code: 'INVALID_TEXT', message })
  })

  it('takes 1,000 files and 10 MiB with their headings, and no more', () => {
    const files = withPaths(...range(1000).map((number) => String(number).padEnd(1024, 'x')))
    files[0].text = `${'x'.repeat(LIMIT - bodyOf(files).text.length - 1)}\n`
    assert.equal(filesOf(makeSnippet('', bodyOf(files))).length, 1000)
    files[0].text += '\n'
    assert.throws(() => bodyOf(files), { code: 'TOO_LARGE', message: /10 MiB in all/ })
    assert.throws(() => bodyOf(withPaths(...range(1001).map(String))), {
      code: 'TOO_LARGE',
      message: /1,000 files/,
    })
  })
})

describe('paths that cannot be written', () => {
  const ALL = ['linux', 'darwin', 'win32']
  for (const [paths, platforms] of [
    [['a', 'a.b/c', '.gitignore', '.github/x', 'console.js', 'a b'], []],
    [
      ['README', 'other', 'readme'],
      ['darwin', 'win32'],
    ],
    [
      ['Src/a', 'src/b'],
      ['darwin', 'win32'],
    ],
    [
      ['x/A', 'x/a.txt', 'x/a/b'],
      ['darwin', 'win32'],
    ],
    [
      ['\u00e9', 'e\u0301'],
      ['darwin', 'win32'],
    ],
    ...['CON', 'a/nul.txt', 'com1 .log', 'a:b', 'a.', 'a /b', '..\\a', 'what?'].map((path) => [
      [path],
      ['win32'],
    ]),
    [['語'.repeat(100)], ['linux']],
    ...[
      'x'.repeat(256),
      '.git/hooks/pre-commit',
      'a/.GIT/config',
      '.git',
      'GIT~1/config',
      '.g\u200cit/config',
    ].map((path) => [[path], ALL]),
  ]) {
    it(`include ${paths.join(', ').slice(0, 40)} on ${platforms.join(', ') || 'no platform'}`, () => {
      assert.deepEqual(
        ALL.filter((platform) => obstacleOn(platform, paths)),
        platforms,
      )
    })
  }

  it('are kept out of an archive only if they could do harm', () => {
    const harmful = [
      '..\\a',
      'a/b\\..\\..\\..\\c',
      '\\a',
      'C:/a',
      'c:a',
      '.. /a',
      'a\\.git\\config',
      '.git./config',
    ]
    const harmless = ['system\\x2dslice', 'CON', 'ab:c', 'a..b']
    assert.deepEqual(
      [...harmful, ...harmless].filter((path) => hazardOf([path])),
      harmful,
    )
  })
})

describe('a secret', () => {
  const pem = generateKeyPairSync('ed25519').privateKey.export({ type: 'pkcs8', format: 'pem' })
  const token = seeded('token').bytes(18).toString('hex')

  it('is known by its name or by its text', () => {
    for (const [path, text = 'A=b'] of [
      ['.env'],
      ['app/.env.production'],
      ['prod.env'],
      ['.ssh/id_ed25519'],
      ['.netrc'],
      ['server.pem', pem],
      ['notes.txt', pem.replaceAll('\n', '\r\n')],
      ['account.json', JSON.stringify({ private_key: pem })],
      ['.npmrc', `//registry.example/:_authToken=${token}`],
      ['deploy.sh', `TOKEN=ghp_${token}`],
      ['mine.json', JSON.stringify({ editKey: token.repeat(2).slice(0, 64) }, null, 2)],
      ['old.jsonl', JSON.stringify({ uid: 'a'.repeat(26), role: 'own', token: token.slice(0, 32) })],
    ])
      assert.ok(secretIn({ path, text }), path)
  })

  it('is not seen in templates, public keys, or code that handles keys', () => {
    for (const [path, text = 'A=b'] of [
      ['.env.example'],
      ['sample.env'],
      ['.env', '\n'],
      ['env.js'],
      ['.environment'],
      ['id_rsa.pub'],
      ['parse.js', `const START = '${pem.split('\n')[0]}'\nconst END = '${pem.split('\n')[2]}'`],
      ['.npmrc', '//registry.example/:_authToken=${NPM_TOKEN}'],
      ['README.md', `ghp_${'x'.repeat(36)}`],
    ])
      assert.equal(secretIn({ path, text }), undefined, path)
  })
})
