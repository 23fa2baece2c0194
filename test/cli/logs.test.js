import assert from 'node:assert/strict'
import { readTail } from '../../dist/cli/files/tail.js'
import { readText } from '../../dist/snippet/decode.js'

const LIMIT = 10 * 2 ** 20
const latin1 = (text) => Buffer.from(text, 'latin1')
const read = (chunks, options) => readText(chunks, { declareWith: '--encoding', ...options })

function* chunksOf(bytes, size = 65_533) {
  for (let at = 0; at < bytes.length; at += size) yield bytes.subarray(at, at + size)
}

describe('a log that is not quite text', () => {
  const CASES = [
    [
      'a cut character',
      latin1('ok \xe2\x9c\x93\ncut \xe2\x9c\n'),
      'ok ✓\ncut \ufffd\n',
      { places: 1, bytes: 2 },
    ],
    [
      'NULs and stray bytes',
      latin1('a\0\0b\xff\xfec'),
      'a\ufffd\ufffdb\ufffd\ufffdc',
      { places: 4, bytes: 4 },
    ],
    [
      'a U+FFFD of its own',
      latin1('\xef\xbb\xbf\xef\xbf\xbd\x80'),
      '\ufeff\ufffd\ufffd',
      { places: 1, bytes: 1 },
    ],
    ['half a pair in UTF-16', latin1('\xff\xfea\0\x3d\xd8b\0'), 'a\ufffdb', { places: 1 }],
    ['a cut unit in UTF-32', latin1('\xff\xfe\0\0a\0\0\0b\0'), 'a\ufffd', { places: 1 }],
  ]
  for (const [name, bytes, text, replaced] of CASES) {
    it(`is refused with ${name}, and taken with --lossy`, async () => {
      await assert.rejects(read([bytes], { lossy: false }), /--lossy/)
      await assert.rejects(read([bytes]), ({ message }) => !message.includes('--lossy'))
      const decoded = await read([bytes], { lossy: true })
      assert.deepEqual([decoded.text, decoded.replaced], [text, replaced])
    })
  }

  it('is told that a declared encoding changes its bytes', async () => {
    for (const bytes of ['caf\xe9', 'a\0b\0'])
      await assert.rejects(read([latin1(bytes)]), /--encoding.*bytes will change/)
  })

  it('is left alone by --lossy if it is text after all', async () => {
    assert.deepEqual(await read([Buffer.from('\ufffd ✓')], { lossy: true }), {
      text: '\ufffd ✓',
      encoding: 'utf-8',
    })
  })
})

describe('the tail of a log', () => {
  async function tailOf(bytes, options = {}) {
    const { chunks, leftOut } = await readTail(chunksOf(bytes), options.encoding)
    return { text: (await read(chunks, options)).text, leftOut }
  }
  const line = `${'✓'.repeat(341)}\n`
  const lines = line.repeat(LIMIT / 1024)

  it('is all of one that fits', async () => {
    assert.deepEqual(await tailOf(Buffer.from('\ufeffshort')), { text: '\ufeffshort', leftOut: 0 })
    const { text, leftOut } = await tailOf(Buffer.from(lines))
    assert.deepEqual([text === lines, leftOut], [true, 0])
  })

  it('is as many whole lines as fit, whatever bytes came before them', async () => {
    const exact = await tailOf(Buffer.concat([Buffer.alloc(300_000, 0xff), Buffer.from(`\n${lines}`)]))
    assert.deepEqual([exact.text === lines, exact.leftOut], [true, 300_001])
    const over = await tailOf(Buffer.from(`${lines}!`))
    assert.deepEqual([over.text === `${lines.slice(line.length)}!`, over.leftOut], [true, 1024])
  })

  it('begins with a whole character in one endless line', async () => {
    const { text, leftOut } = await tailOf(Buffer.from(`${'✓'.repeat(4_000_000)}!!\n`))
    assert.deepEqual([text === `${'✓'.repeat(3_495_252)}!!\n`, leftOut], [true, 3 * 504_748])
  })

  it('fits once it has been converted', async () => {
    const { text, leftOut } = await tailOf(Buffer.from(`\ufeff${line}${lines}`, 'utf16le'))
    assert.deepEqual([text === lines, leftOut], [true, 2 * line.length])
  })
})
