import assert from 'node:assert/strict'
import { writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { parseUid } from 'pass-tech'
import { verifyRecord } from '../dist/snippet/record.js'
import { until } from './helpers/checks.js'
import { cli, startDaemon } from './helpers/processes.js'
import { seeded } from './helpers/random.js'
import { shared, temporaryFolder } from './helpers/scope.js'

const LIMIT = 10 * 2 ** 20

describe('three daemons, where C was told only of B, and B only of A', () => {
  const the = shared(async () => {
    const a = await startDaemon()
    const b = await startDaemon(['--peer', a.address])
    return { a, b, c: await startDaemon(['--peer', b.address]) }
  })

  for (const [name, text] of [
    ['one line', 'hello, people!\n'],
    ['10 MiB', seeded('large').text(LIMIT)],
  ]) {
    it(`give the same bytes on C as soon as ${name} is added on A`, async () => {
      const file = join(temporaryFolder(), 'notes.txt')
      writeFileSync(file, text)
      const added = await the.a.cli(['add', file])
      assert.match(added.stdout, /^[a-z2-7]{26}\n$/)
      const read = await the.c.cli(['ref', added.stdout])
      assert.deepEqual([read.status, read.stderr], [0, ''])
      assert.ok(read.bytes.equals(Buffer.from(text)))
    })
  }

  it('refuse one byte more, naming the limit', async () => {
    const { status, stdout, stderr } = await the.a.cli(['add'], { input: 'x'.repeat(LIMIT + 1) })
    assert.deepEqual([status, stdout], [2, ''])
    assert.match(stderr, /10 MiB/)
  })

  it('serve over HTTP on C what was posted to A, with its record', async () => {
    const link = await (await fetch(the.a.http, { method: 'POST', body: 'posted' })).text()
    const uid = link.trim().split('/').at(-1)
    assert.equal(await (await fetch(`${the.c.http}/raw/${uid}`)).text(), 'posted')
    const record = new Uint8Array(await (await fetch(`${the.c.http}/record/${uid}`)).arrayBuffer())
    assert.equal(verifyRecord(parseUid(uid), record).text, 'posted')
  })

  it('keep a text from a command that ran no daemon and has exited', async () => {
    const added = JSON.parse(
      (await cli(['add', '--json', '--peer', the.b.address], { input: 'passing by' })).stdout,
    )
    assert.deepEqual([added.copies, added.url], [3, null])
    assert.equal((await cli(['ref', added.uid, '--peer', the.c.address])).stdout, 'passing by')
  })

  it('take back one that was killed, with its id, snippets and federation, and no peer given', async () => {
    const { uid } = await the.c.json(['add'], { input: 'before the crash' })
    await the.c.stop('SIGKILL')
    const missed = await the.a.json(['add'], { input: 'during the crash' })
    const again = await startDaemon([], { data: the.c.data })
    assert.equal(again.peerId, the.c.peerId)
    assert.deepEqual(
      (await again.json(['list'])).map((each) => each.uid),
      [uid],
    )
    assert.equal((await again.cli(['ref', missed.uid])).stdout, 'during the crash')
    await until(async () => (await again.json(['status'])).peers.connected === 2)
  })
})
