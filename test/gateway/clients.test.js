import assert from 'node:assert/strict'
import { mkdirSync, readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import hastebin from 'hastebin/src/hastebin.js'
import hastebinGen from 'hastebin-gen'
import { send, serve } from '../helpers/http.js'
import { ROOT, run } from '../helpers/processes.js'
import { shared, temporaryFolder } from '../helpers/scope.js'
import { needTool } from '../helpers/tools.js'

const TEXT = '\n\ta+b=%41 & 語🙂\nend'

// Each of these clients posts to a public site unless it is given a server.
describe('a real client', () => {
  const the = shared(async () => {
    const file = join(temporaryFolder(), 'notes é.txt')
    writeFileSync(file, TEXT)
    return { ...(await serve()), file }
  })

  async function assertHolds(link) {
    assert.ok(link.startsWith(the.url), link)
    assert.equal((await send(link.trim())).text, TEXT)
  }

  it('round-trips: curl --data-binary', async function () {
    const curl = needTool(this, 'curl')
    const { stdout } = await run([curl, '-sS', '--data-binary', `@${the.file}`, the.url])
    await assertHolds(stdout)
    assert.equal((await run([curl, '-sS', stdout.trim()])).stdout, TEXT)
  })

  it('round-trips: curl -F', async function () {
    const { stdout } = await run([needTool(this, 'curl'), '-sS', '-F', `file=@${the.file}`, the.url])
    await assertHolds(stdout)
    assert.equal((await the.node.read(stdout)).name, 'notes é.txt')
  })

  it('round-trips: hastebin-gen', async () => assertHolds(await hastebinGen(TEXT, { url: the.url })))

  it('round-trips: hastebin', async () =>
    assertHolds(await hastebin.createPaste(TEXT, { server: the.url, raw: true })))

  it('round-trips: pastebinit, with the shipped definition', async function () {
    const pastebinit = needTool(this, 'pastebinit')
    const [HOME, { host }] = [temporaryFolder(), new URL(the.url)]
    mkdirSync(join(HOME, '.pastebin.d'))
    const definition = readFileSync(join(ROOT, 'config/pastebinit.conf'), 'utf8').replaceAll(
      '127.0.0.1:4748',
      host,
    )
    writeFileSync(join(HOME, '.pastebin.d/pass-tech.conf'), definition)
    const { stdout } = await run([pastebinit, '-b', host, the.file], { env: { HOME, LANG: 'C.UTF-8' } })
    await assertHolds(stdout)
    assert.equal((await the.node.read(stdout)).name, null)
  })
})
