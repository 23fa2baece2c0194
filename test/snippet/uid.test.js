import assert from 'node:assert/strict'
import { formatUid, parseUid } from 'pass-tech'
import { seeded } from '../helpers/random.js'

const UID = 'vrjcaonwsl6tmsuojkmfya6tiy'

describe('a uid', () => {
  it('goes to text and back', () => {
    const random = seeded('uid')
    for (let round = 0; round < 200; round++) {
      const uid = new Uint8Array(random.bytes(16))
      assert.match(formatUid(uid), /^[a-z2-7]{26}$/)
      assert.deepEqual(parseUid(formatUid(uid)), uid)
    }
  })

  it('is read in any case, with space around it, with an extension and inside a link', () => {
    const forms = [
      UID.toUpperCase(),
      ` ${UID}\r\n`,
      `\ufeff${UID}`,
      `${UID}.py`,
      `${UID}.tar.gz`,
      `https://paste.example/sub/raw/${UID}.md?x=1#L3`,
      `paste.example/${UID}/`,
    ]
    for (const form of forms) assert.equal(formatUid(parseUid(form)), UID)
  })

  it('is read as chat and mail leave it', () => {
    const link = `https://paste.example/${UID}`
    const forms = [
      `<${UID}>`,
      `\`${UID}\``,
      `“${UID}”,`,
      `(${link}).`,
      `<URL:${link}>`,
      `Ticket: ${UID}@paste.example:4747`,
      `${link}  1 copy on peers`,
      `"${link}.py  3 copies on peers"`,
      `[the log](${link}.py)`,
      `<${link}|paste.example/…>`,
      `${link.slice(0, 30)}\r\n> ${link.slice(30)}`,
      `${UID.slice(0, 9)}\u200b${UID.slice(9)}`,
      `https://filter.example/?url=${encodeURIComponent(link)}&data=1`,
    ]
    for (const form of forms) assert.equal(formatUid(parseUid(form)), UID, form)
  })

  it('is refused in any other form', () => {
    const forms = [
      '',
      UID.slice(1),
      `${UID}a`,
      UID.replace('v', '1'),
      UID.replace(/y$/, 'z'),
      `${UID}/other`,
      `a${'.'.repeat(2700)}x${']'.repeat(1350)}`,
      new Uint8Array(15),
      42,
      null,
      undefined,
    ]
    for (const form of forms) assert.throws(() => parseUid(form), { code: 'INVALID_UID' })
  })
})
