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

  it('is refused in any other form', () => {
    const forms = [
      '',
      UID.slice(1),
      `${UID}a`,
      UID.replace('v', '1'),
      UID.replace(/y$/, 'z'),
      `${UID}/other`,
      new Uint8Array(15),
      42,
      null,
      undefined,
    ]
    for (const form of forms) assert.throws(() => parseUid(form), { code: 'INVALID_UID' })
  })
})
