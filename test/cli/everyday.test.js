import assert from 'node:assert/strict'
import { readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { createProgram } from '../../dist/cli/program.js'
import { LOOPBACK } from '../helpers/nodes.js'
import { CLI, cli, printed, run, start, startDaemon } from '../helpers/processes.js'
import { shared, temporaryFolder } from '../helpers/scope.js'
import { needTool } from '../helpers/tools.js'

describe('the command line, as people first try it', () => {
  const the = shared(() => startDaemon())
  const add = (input, ...flags) => the.json(['add', ...flags], { input })

  it('knows get, cat, ls and rm, and takes the start of a uid', async () => {
    const { uid } = await add('\n  \x1b[1mthe first line\x1b[0m\nthe second')
    const prefix = uid.slice(0, 6)
    assert.match((await the.cli(['ls', '--limit', '1'])).stdout, /FIRST LINE\n.* the first line\n$/)
    assert.equal((await the.json(['get', prefix.toUpperCase()])).uid, uid)
    assert.equal((await the.json(['share', prefix])).uid, uid)
    assert.match((await the.cli(['cat', `<${uid}>`])).stdout, /the second$/)
    assert.equal((await the.json(['rm', prefix])).uid, uid)
    const other = await add('another')
    assert.equal((await the.json(['unpin', other.uid.slice(0, 6)])).uid, other.uid)
    assert.match((await the.cli(['ref', prefix])).stderr, /none that is held here begins with it/)
  })

  it('does not stop a daemon whose settings cannot be read, and says so', async () => {
    const config = join(temporaryFolder(), 'config.toml')
    writeFileSync(config, 'quota = 5GiB')
    const { status, stderr } = await the.cli(['stop', '--config', config])
    assert.deepEqual([status, /need quotes.*No daemon was stopped/.test(stderr)], [2, true])
    assert.equal((await the.json(['status'])).daemon, true)
  })

  it('lists the first line of a large text, wherever its characters end', async () => {
    for (const start of ['a', 'ab', 'abc']) await add(`${start}\n${'語'.repeat(5000)}`)
    assert.match((await the.cli(['list', '--limit', '3'])).stdout, / abc\n.* ab\n.* a\n$/)
  })

  it('does nothing with a start that several uids share', async () => {
    const seen = new Set()
    let letter
    for (let count = 0; !seen.has(letter); count++) {
      if (letter) seen.add(letter)
      letter = (await (await fetch(the.http, { method: 'POST', body: `text ${count}` })).text()).at(-27)
    }
    const { status, stderr } = await the.cli(['withdraw', letter])
    assert.equal(status, 2)
    assert.match(stderr, /begins several uids/)
  })

  it('knows serve, stop and -v', async () => {
    const data = ['--data', temporaryFolder()]
    const daemon = start([process.execPath, CLI, 'serve', '--listen', LOOPBACK, '--http', 'OFF', ...data])
    await printed(daemon, /is running/)
    assert.equal((await cli(['stop', '--json', ...data])).stdout, '{"stopped":true}\n')
    assert.equal((await daemon.exited).status, 0)
    assert.equal((await cli(['stop', '--json', ...data])).stdout, '{"stopped":false}\n')
    for (const flag of ['-v', '-V']) assert.match((await cli([flag])).stdout, /^\d+\.\d+\.\d+\n$/)
  })

  it("ends each command's help with an example of it", () => {
    for (const command of createProgram().commands) {
      let help = ''
      command.configureOutput({ writeOut: (text) => (help += text) }).outputHelp()
      assert.match(help, new RegExp(`Example:\\n  pass-tech ${command.name()}\\b`))
    }
  })

  it('saves a text with -o, and leaves the file alone when there is no text', async () => {
    const file = join(temporaryFolder(), 'saved')
    const { uid } = await add('\x1b[2Jexact\r\n')
    assert.equal((await the.cli(['ref', uid, '-o', file])).stdout, '')
    await the.json(['withdraw', uid])
    assert.equal((await the.cli(['ref', uid, '-o', file])).status, 1)
    assert.equal(readFileSync(file, 'utf8'), '\x1b[2Jexact\r\n')
  })

  it("sets the link's extension with --lang, and shows an expiry in the local zone", async () => {
    for (const [language, extension] of Object.entries({ Python: 'py', 'c++': 'cpp', '.csv': 'csv' }))
      assert.ok((await add('x', '--lang', language)).url.endsWith(`.${extension}`))
    assert.equal((await the.cli(['add', '--lang', 'pyton'], { input: 'x' })).status, 2)
    const { stderr } = await the.cli(['add', '--expires', '2090-01-01T23:00Z'], {
      input: 'x',
      env: { TZ: 'Asia/Kolkata' },
    })
    assert.match(stderr, /Expires 2 January 2090.* 04:30 GMT\+5:30/)
  })

  it('says which uid is which file, and names an empty file or a folder', async () => {
    const cwd = temporaryFolder()
    for (const [name, text] of Object.entries({ a: '1', b: '2', empty: '' }))
      writeFileSync(join(cwd, name), text)
    const { stdout, stderr } = await the.cli(['add', 'a', 'b'], { cwd })
    const [a, b] = stdout.split('\n')
    assert.match(stderr, new RegExp(`^a: ${the.http}/${a}\nb: ${the.http}/${b}\n`))
    assert.match((await the.cli(['add', 'a', 'empty'], { cwd })).stderr, /empty: It is empty.*Leave it out/)
  })

  it("lets a stranger's text send a terminal nothing but colours, unless told to be exact", async function () {
    const text =
      '\x1b[31mred\x1b[0m \x1b]52;c;cm0=\x07\x1b]0;title\x1b\\\x1b[2J\x1b[6n\x1bc\x9b2J\x07 seen\rhidden\x1b]8;;'
    const { uid } = await add(text)
    const onTerminal = async (flags = '') => {
      const command = `${process.execPath} ${CLI} ref ${uid} --data ${the.data} ${flags} 2>/dev/null`
      return (await run([needTool(this, 'script'), '-qec', command, '/dev/null'])).stdout
    }
    assert.equal(await onTerminal(), '\x1b[31mred\x1b[0m \\x9b2J\\x07 seen\r\nhidden\\x1b]8;;\x1b[0m')
    assert.deepEqual([await onTerminal('--raw'), (await the.cli(['ref', uid])).stdout], [text, text])
  })
})
