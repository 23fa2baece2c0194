import assert from 'node:assert/strict'
import { readFileSync, writeFileSync } from 'node:fs'
import { dirname, join } from 'node:path'
import { loadSettings, refuseMistypedGuards, unknownVariables } from '../../dist/daemon/settings.js'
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

  it('are read from the files that variables name', () => {
    setVariables({
      PASS_TECH_WRITE_TOKEN_FILE: configWith('s3cret\n'),
      PASS_TECH_READ_ONLY_FILE: configWith(Buffer.from('\ufefftrue\r\n', 'utf16le')),
      PASS_TECH_PEER_FILE: configWith('a.test\nb.test\n'),
    })
    const settings = loadSettings({ config: configWith('write-token = "other"') })
    assert.deepEqual(
      [settings['write-token'], settings['read-only'], settings.peer],
      ['s3cret', true, ['a.test', 'b.test']],
    )
    assert.deepEqual(unknownVariables(), [])
  })

  it('never take a file of a secret that is empty, absent or in doubt for no secret', () => {
    const faults = [
      [{ PASS_TECH_WRITE_TOKEN_FILE: configWith('\n') }, /_FILE names, must be letters[^"]*$/],
      [{ PASS_TECH_WRITE_TOKEN_FILE: configWith('two words') }, /_FILE names, must be letters[^"]*$/],
      [{ PASS_TECH_WRITE_TOKEN_FILE: join(temporaryFolder(), 'absent') }, /_FILE names: it does not exist/],
      [{ PASS_TECH_WRITE_TOKEN_FILE: configWith('a'), PASS_TECH_WRITE_TOKEN: 'b' }, /both set/],
    ]
    for (const [variables, message] of faults) {
      setVariables(variables)
      assert.throws(() => loadSettings({ config: configWith('') }), { code: 'INVALID_OPTION', message })
    }
  })

  it('tell a mistyped guard from a variable that is merely unknown', () => {
    const meant = {
      PASS_TECH_WRITE_TOKN: 'WRITE_TOKEN',
      PASS_TECH_WRITE_TOKEN_PATH: 'WRITE_TOKEN',
      PASS_TECH_TOKEN: 'WRITE_TOKEN',
      PASSTECH_WRITE_TOKEN: 'WRITE_TOKEN',
      PASS_TECH_READONLY: 'READ_ONLY',
      pass_tech_read_only: 'READ_ONLY',
      PASS_TECH_RAED_ONLY_FILE: 'READ_ONLY',
      PASS_TECH_RATE_LIMITS: 'RATE_LIMIT',
      PASS_TECH_MAX_EXPIRY: 'HTTP_MAX_EXPIRES',
      PASS_TECH_HTTP_QOUTA: 'HTTP_QUOTA',
      PASS_TECH_CONFIG_FILE: 'CONFIG',
      PASS_TECH_SERVICE_HOST: undefined,
      PASS_TECH_PORT_4747_TCP: undefined,
      PASS_TECH_READ_ONLY_SERVICE_PORT: undefined,
      PASS_TECH_LOGLEVEL: undefined,
      PASS_TECH_VERSION: undefined,
    }
    for (const [name, guard] of Object.entries(meant)) {
      setVariables({ [name]: '1' })
      assert.deepEqual(unknownVariables(), [name])
      if (guard) assert.throws(refuseMistypedGuards, new RegExp(`${name} .*looks like PASS_TECH_${guard}\\.`))
      else refuseMistypedGuards()
      delete process.env[name]
    }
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
