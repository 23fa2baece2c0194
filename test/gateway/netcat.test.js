import assert from 'node:assert/strict'
import { once } from 'node:events'
import { connect } from 'node:net'
import { text as textOf } from 'node:stream/consumers'
import { send, serve } from '../helpers/http.js'
import { run, startDaemon } from '../helpers/processes.js'
import { needTool } from '../helpers/tools.js'

const serveNetcat = (options) => serve({ netcat: { host: '127.0.0.1', port: 0 }, ...options })
const socketTo = ({ netcat }) =>
  connect({ host: '127.0.0.1', port: netcat.split(':')[1], allowHalfOpen: true })
const paste = (gateway, input) => textOf(socketTo(gateway).end(input))
const own = async ({ node }) => (await node.status()).snippets.own

describe('netcat', () => {
  it('gets a link whether or not it closes its side, and is told of a pause that ended the text', async function () {
    const [nc, socat] = [needTool(this, 'nc.openbsd'), needTool(this, 'socat')]
    const { netcat } = await startDaemon(['--netcat', '127.0.0.1:0'])
    const commands = [
      [nc, '-N', ...netcat.split(':')],
      [socat, '-t5', '-', `TCP:${netcat}`],
      [nc, ...netcat.split(':')],
    ]
    const answers = await Promise.all(commands.map((command) => run(command, { input: 'one\r\ntwo é' })))
    for (const { stdout } of answers) assert.equal((await send(stdout.split('\n')[0])).text, 'one\r\ntwo é')
    assert.deepEqual(
      answers.map(({ stdout }) => /ended at a pause/.test(stdout)),
      [false, false, true],
    )
  })

  it('has the decoder, expiry, quota and rate of HTTP', async () => {
    const gateway = await serveNetcat({
      lifetimes: { usual: 600, longest: null },
      rateLimit: 4,
      proxies: ['loopback'],
      quota: 50_000,
    })
    const link = await paste(gateway, Buffer.from('\ufeffwide é', 'utf16le'))
    const { text, created, expires } = await gateway.node.read(link.trim())
    assert.deepEqual([text, Math.round((expires - created) / 60)], ['wide é', 10])
    assert.match(await paste(gateway, Buffer.from('caf\xe9', 'latin1')), /^Not published: .*not UTF-8/)
    assert.match(await paste(gateway, 'x'.repeat(60_000)), /Not published: /)
    await gateway.post('by HTTP')
    assert.match(await paste(gateway, 'one too many'), /^Not published: Too many requests/)
    assert.equal(await own(gateway), 2)
  })

  it("stores nothing that breaks off, is too large, is empty, or is a browser's request", async () => {
    const gateway = await serveNetcat()
    for (const end of ['resetAndDestroy', 'destroy']) {
      const socket = socketTo(gateway)
      await new Promise((resolve) => socket.write('half a te', resolve))
      await once(socket[end](), 'close')
    }
    const request = 'POST / HTTP/1.1\r\nHost: localhost\r\nContent-Length: 2\r\n\r\nhi'
    for (const input of ['x'.repeat(10 * 2 ** 20 + 1), '', request])
      assert.match(await paste(gateway, input), /^Not published: /)
    // This one ends after those that broke off.
    await paste(gateway, 'whole')
    assert.equal(await own(gateway), 1)
  })
})
