import assert from 'node:assert/strict'
import { readText } from '../../dist/snippet/decode.js'

const LIMIT = 10 * 2 ** 20
const read = async (chunks, encoding) => (await readText(chunks, { encoding, declareWith: 'FLAG' })).text
const fromHex = (hex, encoding) => read([Buffer.from(hex, 'hex')], encoding)

describe('the text decoder', () => {
  it('converts UTF-16 and UTF-32 by their mark, whatever was declared', async () => {
    for (const hex of [
      'fffee9003dd842de',
      'feff00e9d83dde42',
      'fffe0000e900000042f60100',
      '0000feff000000e90001f642',
    ]) {
      assert.equal(await fromHex(hex), 'é🙂')
      assert.equal(await fromHex(hex, 'windows-1252'), 'é🙂')
    }
  })

  it('converts a declared encoding', async () => {
    const samples = [
      ['windows-1252', '809394', '€“”'],
      ['Latin-1', 'e9', 'é'],
      ['iso-8859-15', 'a4', '€'],
      ['koi8-r', 'c4c1', 'да'],
      ['cp1251', 'e4e0', 'да'],
      ['shift_jis', '8cea', '語'],
      ['euc-kr', 'c7d1', '한'],
      ['gb18030', 'd6d0', '中'],
      ['big5', 'a4a4', '中'],
      ['UTF16BE', '0068', 'h'],
      ['macintosh', '8e', 'é'],
      ['cp437', '82', 'é'],
      ['cp850', '9d', 'Ø'],
      ['cp932', '8cea', '語'],
    ]
    for (const [encoding, hex, text] of samples) assert.equal(await fromHex(hex, encoding), text)
  })

  it('refuses what is not valid in its encoding, and an unknown encoding', async () => {
    for (const [hex, encoding] of [
      ['fffe68'],
      ['fffe00d8'],
      ['fffe000000d80000'],
      ['fffe000068'],
      ['8c', 'shift_jis'],
      ['eda080'],
      ['c080'],
      ['fffe'],
      ['e9', 'ascii'],
    ]) {
      await assert.rejects(fromHex(hex, encoding), { code: 'INVALID_TEXT' })
    }
    await assert.rejects(fromHex('e8aa9ee8aa'), /offset 3\b/)
    await assert.rejects(fromHex('68', 'klingon'), { code: 'INVALID_OPTION' })
  })

  it('applies the limit to the text as UTF-8', async () => {
    assert.equal((await read([Buffer.from(`\ufeff${'x'.repeat(LIMIT)}`, 'utf16le')])).length, LIMIT)
    await assert.rejects(read([Buffer.alloc(LIMIT / 2 + 1, 0xe9)], 'latin1'), { code: 'TOO_LARGE' })
  })

  it('stops reading an endless input at the limit', async () => {
    let chunks = 0
    function* endless() {
      while (++chunks) yield Buffer.alloc(2 ** 20, 'x')
    }
    await assert.rejects(read(endless()), { code: 'TOO_LARGE' })
    assert.equal(chunks, 11)
  })
})
