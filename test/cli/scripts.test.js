import assert from 'node:assert/strict'
import { readdirSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { formatUid } from 'pass-tech'
import { range } from '../helpers/checks.js'
import { takeCommands } from '../helpers/commands.js'
import { hostPortOf, startNode, UNKNOWN_UID } from '../helpers/nodes.js'
import { cli, run, shell } from '../helpers/processes.js'
import { shared, temporaryFolder } from '../helpers/scope.js'
import { needTool } from '../helpers/tools.js'

// shells.js has the cases that need a daemon of their own, another user or many processes.
describe('commands in a script', () => {
  const the = shared(async () => {
    const node = await startNode({ copies: 0 })
    return { node, ...(await takeCommands(node)) }
  })
  const add = async (text, options) => formatUid(await the.node.add(text, options))
  const script = (text, cwd = temporaryFolder()) => shell(text, { cwd, env: { PASS_TECH_DATA: the.data } })

  it("write to a stream's path where the stream stands", async () => {
    const uid = await add('text\n')
    const { stdout, stderr } = await script(`echo before > f; ln -s /dev/stdout link
      pass-tech ref ${uid} -o /dev/stdout >> f
      pass-tech export link --json >> f
      { pass-tech ref ${uid} -o /dev/fd/5; echo after >&5; } 5> g
      exec 6>> g; pass-tech ref ${uid} -o /proc/$$/fd/6; cat f g`)
    assert.match(stdout, /^before\ntext\n(\{"uid".*\n)+text\nafter\ntext\n$/, stderr)
  })

  it('name the true cause for a path that is not UTF-8, and make nothing under another name', async () => {
    const [uid, cwd] = [await add('text'), temporaryFolder()]
    const { stdout, stderr } = await script(
      `echo a > $'caf\\xe9.txt'; echo b > 'true \ufffd.txt'
      pass-tech add $'caf\\xe9.txt'; echo $?; pass-tech ref ${uid} -o $'\\xff'; echo $?; pass-tech add true* > /dev/null; echo $?`,
      cwd,
    )
    assert.deepEqual(
      [stdout, stderr.match(/name is not UTF-8/g).length, readdirSync(cwd).length],
      ['2\n2\n0\n', 2, 2],
    )
  })

  it('publish a log from CI with --lossy and --tail, and say what was changed', async () => {
    const input = Buffer.concat([
      Buffer.from('early\n'.repeat(2_000_000)),
      Buffer.from('cut \xe2\x9c\n', 'latin1'),
    ])
    assert.match((await the.cli(['add'], { input })).stderr, /over the limit.*--tail/)
    assert.match((await the.cli(['add', '--tail'], { input })).stderr, /offset 12000004\. With --lossy/)
    const { stdout, stderr } = await the.cli(['add', '--lossy', '--tail'], { input })
    assert.match(
      stderr,
      /Left out the first 1\.4 MiB.*\(1514250 bytes\).*\nReplaced 2 bad bytes .* in 1 place/,
    )
    assert.ok((await the.node.ref(stdout)) === `${'early\n'.repeat(1_747_625)}cut \ufffd\n`)
  })

  it('withdraw and pin several, go on after one that fails, and say what still expires', async () => {
    const [lasting, passing] = [await add('lasting'), await add('passing', { expires: '2090-01-01T12:00Z' })]
    const pinned = await the.cli(['pin', lasting, passing], { env: { TZ: 'UTC' } })
    assert.match(
      pinned.stderr,
      new RegExp(
        `^Pinned ${lasting}.\nPinned ${passing}. It still expires, on 1 January 2090.* 12:00 UTC.\n$`,
      ),
    )
    assert.deepEqual(await the.json(['pin', `${passing}:latest`]), {
      uid: passing,
      expires: '2090-01-01T12:00:00Z',
    })
    const { status, stdout, stderr } = await the.cli(['withdraw', '--json', lasting, UNKNOWN_UID, passing])
    assert.deepEqual(
      [
        status,
        stdout
          .trim()
          .split('\n')
          .map((line) => JSON.parse(line).uid),
      ],
      [2, [lasting, passing]],
    )
    assert.match(stderr, new RegExp(`^pass-tech: .*${UNKNOWN_UID}.*\n$`))
  })

  it('are told which input each line of add is about', async () => {
    const { stdout } = await script('mkdir d; echo 1 > d/a.txt; echo 2 | pass-tech add --json d/a.txt d -')
    const about = stdout
      .trim()
      .split('\n')
      .map((line) => JSON.parse(line))
      .map(({ name, path }) => [name, path])
    assert.deepEqual(about, [
      ['a.txt', 'd/a.txt'],
      ['d', 'd'],
      [null, null],
    ])
  })

  it('show one line for each text that is added', async () => {
    const { stdout, stderr } = await script(
      'for name in a b c d; do echo $name > $name; done; pass-tech add a b c d',
    )
    const lines = stdout
      .trim()
      .split('\n')
      .map((uid, at) => `${'abcd'[at]}: ${uid}@${hostPortOf(the.node)}\n`)
    assert.equal(stderr, `${lines.join('')}"pass-tech ref TICKET" reads it only on this machine.\n`)
  })

  it("say that one text replaces a folder's files, and edit no revision but the newest", async () => {
    const uid = await add([
      { path: 'a', text: '1' },
      { path: 'b', text: '2' },
    ])
    assert.match((await the.cli(['update', uid], { input: 'alone' })).stderr, /replaces the 2 files/)
    const old = await the.cli(['edit', `${uid}:1`], { env: { VISUAL: 'echo x >>' } })
    assert.deepEqual([old.status, /Only the newest revision.* is 2/.test(old.stderr)], [2, true])
    const newest = await the.cli(['edit', `${uid}:2`], { env: { VISUAL: 'echo x >>' } })
    assert.deepEqual([/replaces/.test(newest.stderr), await the.node.ref(`${uid}:3`)], [false, 'alonex\n'])
  })
})

describe('a move to another data folder', () => {
  const exportOf = (node) => node.dataTools.exportPage(undefined).lines

  it('keeps the order of the list, also within one second, and through a second move', async () => {
    let now = Date.UTC(2030, 0, 1)
    const [first, second, third] = await Promise.all(
      range(3).map(() => startNode({ listen: [] }, { now: () => now })),
    )
    for (const index of range(12)) {
      now += index === 6 ? 5000 : 7
      await first.add(`text ${index}`, { name: `${index}`, sign: index % 5 === 0 })
    }
    now += 60_000
    await second.dataTools.importLines(exportOf(first))
    await third.dataTools.importLines(exportOf(second))
    for (const node of [second, third])
      assert.deepEqual(
        (await node.list()).map(({ name }) => Number(name)),
        range(12).reverse(),
      )
  })

  it('takes along what only seems to have expired, and drops what has', async () => {
    const [from, to] = await Promise.all(range(2).map(() => startNode({ listen: [] }, { offline: true })))
    await from.add('for an hour', { expires: '1h' })
    const tomorrow = async (work) => {
      const { now } = Date
      Date.now = () => now() + 86_400_000
      try {
        return await work()
      } finally {
        Date.now = now
      }
    }
    const lines = await tomorrow(() => exportOf(from))
    assert.deepEqual(await tomorrow(() => to.dataTools.importLines(lines)), ['expired'])
    assert.deepEqual(await to.dataTools.importLines(lines), ['imported'])
  })
})

describe('completion', () => {
  const ASK = {
    bash: (words) =>
      `. ./script; COMP_WORDS=(pass-tech ${words}); COMP_CWORD=$((\${#COMP_WORDS[@]} - 1)); _pass_tech; echo \${COMPREPLY[*]}`,
    // With no compinit before it, and one after it.
    zsh: (words) => `. ./script; compinit -i -D; for hook in $precmd_functions; $hook
      compadd() { print -- \${(M)matches:#$words[-1]*}; exit }; compset() { false }; words=(pass-tech ${words}); CURRENT=$#words; eval $_comps[pass-tech]`,
    fish: (words) => `source script; complete -C "pass-tech ${words}" | cut -f1 | xargs`,
  }
  for (const [name, ask] of Object.entries(ASK)) {
    it(`offers commands in ${name}, also after a flag whose value is like one`, async function () {
      const [program, cwd] = [needTool(this, name), temporaryFolder()]
      writeFileSync(join(cwd, 'script'), (await cli(['completion', name])).stdout)
      const cases = {
        '--data /tmp/d hist': 'history',
        '--data status --config c withd': 'withdraw',
        '--data list add --los': '--lossy',
      }
      for (const [words, offered] of Object.entries(cases)) {
        const { stdout, stderr } = await run([program, '-c', ask(words)], { cwd })
        assert.deepEqual([words, stdout.trim(), stderr], [words, offered, ''])
      }
    })
  }
})
