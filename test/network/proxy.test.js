import assert from 'node:assert/strict'
import { once } from 'node:events'
import { createServer } from 'node:http'
import { connectTo } from '../../dist/common/net/connect.js'
import { proxyFor } from '../../dist/common/net/proxy.js'
import { run } from '../helpers/processes.js'
import { cleanUp, shared } from '../helpers/scope.js'
import { needTool } from '../helpers/tools.js'

/** Leaves this process only these proxy variables, until the test ends. */
function setVariables(variables) {
  const names = Object.keys({ ...process.env, ...variables }).filter((name) => /_proxy$/i.test(name))
  for (const name of names) {
    const before = process.env[name]
    cleanUp(() => (before === undefined ? delete process.env[name] : (process.env[name] = before)))
    delete process.env[name]
  }
  Object.assign(process.env, variables)
}

// Nothing here looks a name up or leaves this machine: the proxy refuses every tunnel, and curl's direct way leads to it too.
describe('the proxy variables', () => {
  const the = shared(async (suite) => {
    const logins = []
    const server = createServer().listen(0, '127.0.0.1')
    server.on('connect', ({ headers }, socket) => {
      logins.push(headers['proxy-authorization'])
      socket.end('HTTP/1.1 403 Forbidden\r\n\r\n')
    })
    cleanUp(() => server.close())
    await once(server, 'listening')
    return { curl: needTool(suite, 'curl'), logins, proxy: `127.0.0.1:${server.address().port}` }
  })

  /** The logins that curl sent, which are none if it went its own way. */
  async function loginsOfCurl(host, env) {
    await run([the.curl, '-qsg', '--connect-to', `::${the.proxy}`, `https://${host}/`], { env })
    return the.logins.splice(0)
  }

  const CASES = [
    ['corp.test', 'paste.corp.test', false],
    ['corp.test', 'corp.test', false],
    ['corp.test', 'notcorp.test', true],
    ['.corp.test', 'corp.test', false],
    ['a.test, CORP.test.', 'paste.corp.test', false],
    ['corp.test', 'paste.corp.test.', false],
    ['*', 'paste.corp.test', false],
    ['*.corp.test', 'paste.corp.test', true],
    ['paste.corp.test:443', 'paste.corp.test', true],
    ['10.0.0.0/8', '10.1.2.3', false],
    ['10.0.0.0/8', '11.1.2.3', true],
    ['10.0.0.0/8', 'ten.test', true],
    ['10.1.2.3', '10.1.2.3', false],
    ['2.3', '10.1.2.3', true],
    ['10.0.0.0/40', '10.1.2.3', true],
    ['2001:db8::1', '[2001:db8::1]', false],
    ['2001:db8::/32', '[2001:db9::1]', true],
  ]
  for (const [list, host, isProxied] of CASES) {
    it(`with NO_PROXY=${list}, reach ${host} ${isProxied ? 'by the proxy' : 'directly'}, as curl does`, async () => {
      const env = { HTTPS_PROXY: the.proxy, NO_PROXY: list }
      setVariables(env)
      const ours = proxyFor(host.replace(/[[\]]/g, '')) !== undefined
      assert.deepEqual([ours, (await loginsOfCurl(host, env)).length > 0], [isProxied, isProxied])
    })
  }

  for (const [name, login, meant] of [
    ['HTTPS_PROXY', 'ann:100%', 'ann:100%'],
    ['https_proxy', 'ann:5%zz%40x', 'ann:5%zz@x'],
    ['ALL_PROXY', 'dom%5Cann:caf%E9', 'dom\\ann:caf\xe9'],
    ['all_proxy', 'ann', 'ann:'],
  ]) {
    it(`send the login ${login} of ${name} as curl does`, async () => {
      const env = { [name]: `http://${login}@${the.proxy}` }
      setVariables(env)
      await assert.rejects(
        connectTo(new URL('https://paste.test'), 'loopback', new AbortController().signal),
        /status 403/,
      )
      const expected = [`Basic ${Buffer.from(meant, 'latin1').toString('base64')}`]
      assert.deepEqual([the.logins.splice(0), await loginsOfCurl('paste.test', env)], [expected, expected])
    })
  }

  // curl documents such ranges, but the version in Debian 12 matches none.
  it('take a range of IPv6', () => {
    setVariables({ HTTPS_PROXY: the.proxy, NO_PROXY: '2001:db8::/32' })
    assert.equal(proxyFor('2001:db8:1::1'), undefined)
  })

  it("give a proxy with no port curl's, and refuse one that is no URL", () => {
    const portOf = (HTTPS_PROXY) => {
      setVariables({ HTTPS_PROXY })
      return proxyFor('paste.test').url.port || 'the usual'
    }
    assert.deepEqual(['proxy.test', 'ann:80@proxy.test/', 'proxy.test:80'].map(portOf), [
      '1080',
      '1080',
      'the usual',
    ])
    assert.throws(() => portOf('http://proxy.test:port'), /not a URL/)
  })
})
