import assert from 'node:assert/strict'
import { formatUid } from 'pass-tech'
import { takeCommands } from '../helpers/commands.js'
import { call } from '../helpers/control.js'
import { startNode } from '../helpers/nodes.js'
import { CLI, commandsOn, run } from '../helpers/processes.js'
import { shared, temporaryFolder } from '../helpers/scope.js'
import { needTool } from '../helpers/tools.js'

describe('the commands that find texts', () => {
  const the = shared(async () => {
    const node = await startNode({ sign: true })
    return { node, ...(await takeCommands(node)) }
  })

  it("sign by the flag, else by the command's setting, else by the daemon's", async () => {
    const authors = [
      [[], {}],
      [['--no-sign'], { PASS_TECH_SIGN: 'true' }],
      [[], { PASS_TECH_SIGN: 'false' }],
      [['--sign'], { PASS_TECH_SIGN: 'false' }],
    ].map(
      async ([flags, env]) =>
        (await the.node.get((await the.json(['add', ...flags], { input: 'text', env })).uid)).author,
    )
    assert.deepEqual(await Promise.all(authors), [the.node.author, null, null, the.node.author])
  })

  it('print as grep does, mark what is signed and revised, and exit with 1 if nothing is found', async () => {
    const first = await the.node.add('old', { name: 'repro' })
    const uid = formatUid((await the.node.update(first, [{ path: 'a/b.js', text: 'x\nthrow Grault\n' }])).uid)
    const [found, none, json, listed] = await Promise.all([
      the.cli(['search', 'grault']),
      the.cli(['search', 'grault', 'absent', '--json']),
      the.json(['search', 'grault', '--name', '*.js', '--since', '1d']),
      the.cli(['list', '--name', 'repro']),
    ])
    assert.deepEqual([found.status, found.stdout], [0, `${uid}:a/b.js:2:throw Grault\n`])
    assert.deepEqual([none.status, none.stdout], [1, '[]\n'])
    assert.deepEqual(
      [json[0].uid, json[0].name, json[0].matches],
      [uid, 'repro', [{ path: 'a/b.js', line: 2, text: 'throw Grault' }]],
    )
    assert.match(
      listed.stdout,
      new RegExp(`^UID .*\n${uid} .* never +repro +1 file: a/b.js  \\[signed,revised:2]\n$`),
    )
  })

  it("send a terminal none of a stranger's controls but colours", async function () {
    const uid = formatUid(
      await the.node.add('\x1b]0;title\x07\x1b[31mfred\rfake\x9b2J', { name: 'a\x1b[2J' }),
    )
    const line = `${process.execPath} ${CLI} search fred --data ${the.data}`
    const { stdout } = await run([needTool(this, 'script'), '-qec', line, '/dev/null'])
    assert.equal(stdout.trim(), `${uid}:a\\u001b[2J:1:\x1b[31mfred\\u000dfake\\x9b2J\x1b[0m`)
  })

  it('catch up with a followed author when no daemon runs', async () => {
    const { cli, json } = commandsOn(temporaryFolder())
    const followed = await cli(['follow', the.node.author, '--as', 'ops', '--peer', the.node.addresses[0]])
    assert.match(followed.stderr, /^Following ops: \d+ snippets? kept\.\n$/)
    const uid = await the.node.add('a later corge')
    assert.equal((await json(['search', 'corge', '--author', 'ops']))[0].authorName, 'ops')
    await the.node.withdraw(uid)
    assert.equal((await cli(['search', 'corge'])).status, 1)
  })

  it('say that a listed uid was only one revision, when it is withdrawn or denied', async () => {
    for (const command of ['withdraw', 'deny']) {
      const first = await the.node.add('leak')
      const { uid } = await the.node.update(first, 'leak again')
      const { stderr } = await the.cli([command, formatUid(uid)])
      assert.ok(stderr.includes(`"pass-tech ${command} ${formatUid(first)}"`), stderr)
    }
  })

  it('give a place to go on from after every full page, as the command of an earlier release needs', async () => {
    const node = await startNode({ listen: [] })
    await node.add('only')
    const daemon = await takeCommands(node)
    const { next } = await call(daemon, 'list', { limit: 1 })
    assert.deepEqual((await call(daemon, 'list', { limit: 1, before: next })).snippets, [])
  })
})
