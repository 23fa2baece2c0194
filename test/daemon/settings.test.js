import assert from 'node:assert/strict'
import { readFileSync, writeFileSync } from 'node:fs'
import { dirname, join } from 'node:path'
import { loadSettings } from '../../dist/daemon/settings.js'
import { ROOT } from '../helpers/processes.js'
import { cleanUp, temporaryFolder } from '../helpers/scope.js'

function configWith(content) {
  const config = join(temporaryFolder(), 'config.toml')
  writeFileSync(config, content)
  return config
}

function setVariables(variables) {
  Object.assign(process.env, variables)
  cleanUp(() => Object.keys(variables).forEach((name) => delete process.env[name]))
}

describe('settings', () => {
  it('come from flags, then variables, then the file', () => {
    const config = configWith('copies = 1\nquota = "1MB"\nlog-level = "warn"\ndata = "here"\n')
    setVariables({ PASS_TECH_COPIES: '2', PASS_TECH_QUOTA: '2KiB', PASS_TECH_PEER: '/a, /b' })
    const settings = loadSettings({ config, copies: '5' })
    assert.deepEqual(
      [settings.copies, settings.quota, settings['log-level'], settings.peer],
      [5, 2048, 'warn', ['/a', '/b']],
    )
    assert.equal(settings.data, join(dirname(config), 'here'))
  })

  it('are all shown in the example file', () => {
    const example = readFileSync(join(ROOT, 'config/config.example.toml'), 'utf8')
    const defaults = loadSettings({ config: configWith(example) })
    assert.deepEqual(defaults.http, { host: '127.0.0.1', port: 4748 })
    const lines = example.match(/(?<=^# )[\w-]+ = .*/gm)
    assert.deepEqual(lines.map((line) => line.split(' ')[0]).sort(), Object.keys(defaults).sort())
    assert.notDeepEqual(loadSettings({ config: configWith(lines.join('\n')) }), defaults)
  })

  it('are read from a file that a Windows editor saved', () => {
    for (const encoding of ['utf8', 'utf16le']) {
      assert.equal(
        loadSettings({ config: configWith(Buffer.from('\ufeffcopies = 7\r\n', encoding)) }).copies,
        7,
      )
    }
  })

  it('take a port alone, which keeps the default host', () => {
    for (const http of ['8080', '":8080"', '"8080"'])
      assert.deepEqual(loadSettings({ config: configWith(`http = ${http}`) }).http, {
        host: '127.0.0.1',
        port: 8080,
      })
    assert.deepEqual(loadSettings({ config: configWith('listen = 5000') }).listen, ['5000'])
    const config = configWith('')
    assert.deepEqual(loadSettings({ config, http: '[::1]:80' }).http, { host: '::1', port: 80 })
    assert.throws(() => loadSettings({ config, http: 'localhost' }), /"localhost".*has no port/)
    assert.throws(() => loadSettings({ config, http: '99999' }), /--http: .*port "99999"/)
    assert.deepEqual(loadSettings({ config, http: '127.1:80' }).http, { host: '127.0.0.1', port: 80 })
    assert.deepEqual(loadSettings({ config, http: '0:80' }).http, { host: '0.0.0.0', port: 80 })
  })

  it('take words and units in any case', () => {
    const given = {
      http: 'OFF',
      logLevel: 'INFO',
      listen: ['Off'],
      quota: '2 gib',
      relay: '1MB',
      trustProxy: ['Loopback'],
    }
    setVariables({ PASS_TECH_LAN: 'TRUE', PASS_TECH_HTTP_EXPIRES: 'NEVER' })
    const settings = loadSettings({ config: configWith('rate-limit = "Off"'), ...given })
    const names = [
      'http',
      'log-level',
      'listen',
      'quota',
      'relay',
      'trust-proxy',
      'lan',
      'http-expires',
      'rate-limit',
    ]
    assert.deepEqual(
      names.map((name) => settings[name]),
      ['off', 'info', [], 2 ** 31, 1e6, ['loopback'], true, null, 'off'],
    )
  })

  it('name the cause when one is unknown, mistyped or malformed', () => {
    const faults = {
      'peers = []': /"peers" is not a setting/,
      'copies = "many"': /copies must be a whole number/,
      '\nhttp = ': /line 2/,
      'quota = 5GiB': /need quotes/,
      'quota = 1\nquota = 2': /line 2.*twice/,
      'http = true': /HOST:PORT/,
    }
    for (const [content, message] of Object.entries(faults)) {
      assert.throws(() => loadSettings({ config: configWith(content) }), { code: 'INVALID_OPTION', message })
    }
    assert.throws(() => loadSettings({ config: join(temporaryFolder(), 'absent.toml') }), /does not exist/)
  })
})
