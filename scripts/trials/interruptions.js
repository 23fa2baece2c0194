// Sends SIGINT to each command that writes, at random moments, with a daemon and without. Each must leave its whole
// result or nothing, and must have printed the uid of all that it stored.
// Name commands, as in `interruptions.js add export`, to try only those.
import assert from 'node:assert/strict'
import { subscribe, unsubscribe } from 'node:diagnostics_channel'
import { cpSync, existsSync, readdirSync, readFileSync, watch, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import { createNode, formatUid } from 'pass-tech'
import { mapConcurrently, range } from '../../test/helpers/checks.js'
import { takeCommands } from '../../test/helpers/commands.js'
import { startNode } from '../../test/helpers/nodes.js'
import { CLI, start } from '../../test/helpers/processes.js'
import { seeded } from '../../test/helpers/random.js'
import { cleanUp, openScope, temporaryFolder } from '../../test/helpers/scope.js'
import { trial } from './trial.js'

const SNIPPETS = 600
const linesOf = (text) => text.split('\n').filter(Boolean)

async function prepare(random) {
  const [node, other] = [await startNode({ listen: [] }), await startNode({ listen: [] })]
  const fill = (each) => mapConcurrently(range(SNIPPETS), 64, () => each.add(random.text(2000)))
  const uids = (await fill(node)).map(formatUid)
  const large = random.text(5_000_000)
  const files = range(300).map((index) => ({ path: `${index % 7}/${index}.txt`, text: `${index}` }))
  const made = { large: formatUid(await node.add(large)), tree: formatUid(await node.add(files)) }
  await fill(other)
  const inputs = temporaryFolder()
  const commands = await takeCommands(other)
  await commands.cli(['export', join(inputs, 'export')])
  await commands.cli(['key', 'export', join(inputs, 'key')])
  for (const name of ['a', 'b', 'c']) writeFileSync(join(inputs, name), random.text(1_000_000))
  writeFileSync(
    join(inputs, 'denied'),
    range(3000)
      .map(() => formatUid(Buffer.from(random.text(32)).subarray(0, 16)))
      .join('\n'),
  )
  const authors = [node.author, other.author]
  await node.stop()
  return { data: node.dataFolder, uids, large, made, authors, input: (name) => join(inputs, name) }
}

/** Each command, and a check that says whether its result is there. A check fails on half a result. */
function casesFor({ uids, large, made, authors, input }) {
  const ALL = SNIPPETS + 2
  const inFile =
    (name, check) =>
    ({ cwd }) => {
      const found = readdirSync(cwd)
      assert.ok(found.length === 0 || found.join() === name, `It left ${found}`)
      return found.length > 0 && (check(join(cwd, name)), true)
    }
  const reported =
    (count) =>
    async ({ node, stdout }) => {
      assert.equal(await count(node), linesOf(stdout).length, 'It did not print all that it did')
      return stdout !== ''
    }
  const own = async (node) => (await node.status()).snippets.own
  const some = uids.slice(0, 20)
  const countFiles = (folder) =>
    readdirSync(folder, { recursive: true }).filter((path) => path.endsWith('.txt')).length
  return [
    [['add', ...['a', 'b', 'c'].map(input)], reported(async (node) => (await own(node)) - ALL)],
    [['update', uids[0], input('a')], reported(async (node) => (await node.history(uids[0])).length - 1)],
    [['edit', uids[0]], reported(async (node) => (await node.history(uids[0])).length - 1)],
    [['withdraw', '--json', ...some], reported(async (node) => ALL - (await own(node)))],
    [['unpin', '--json', ...some], reported(async (node) => ALL - (await own(node)))],
    [
      ['pin', '--json', ...some],
      async ({ node, stdout }) => (assert.equal(await own(node), ALL), stdout !== ''),
    ],
    [
      ['deny', '--file', input('denied')],
      ({ node }) => {
        const { length } = node.store.snippets.denials(undefined, 5000)
        assert.ok(length === 0 || length === 3000, `It denied ${length}`)
        return length > 0
      },
    ],
    [
      ['import', input('export')],
      async ({ node, stderr }) => {
        const count = (await own(node)) - ALL
        assert.equal(Number(/Imported (\d+)/.exec(stderr)?.[1] ?? 0), count)
        assert.ok(count === 0 || count === SNIPPETS || stderr.includes('run it again'))
        return count > 0
      },
    ],
    [['follow', authors[1]], async ({ node }) => (await node.following()).length === 1],
    [
      ['key', 'import', input('key')],
      ({ node }) => (assert.ok(authors.includes(node.author)), node.author === authors[1]),
    ],
    [
      ['key', 'export', 'key'],
      inFile('key', (file) => assert.match(readFileSync(file, 'utf8'), /END PRIVATE KEY-+\n$/)),
    ],
    [
      ['ref', made.large, '-o', 'text'],
      inFile('text', (file) => assert.ok(readFileSync(file, 'utf8') === large)),
    ],
    [['ref', made.tree, '-o', 'tree'], inFile('tree', (folder) => assert.equal(countFiles(folder), 300))],
    [
      ['export', 'lines'],
      inFile('lines', (file) => assert.equal(linesOf(readFileSync(file, 'utf8')).length, ALL)),
    ],
    [
      ['export', '--files', 'files'],
      inFile('files', (folder) => assert.equal(readdirSync(folder).length, ALL)),
    ],
    [
      ['backup', 'backup'],
      inFile('backup', (folder) => assert.ok(existsSync(join(folder, 'store/data.mdb')))),
    ],
  ]
}

/** Most of a command's time goes to starting. This resolves once it has reached the daemon, or opened the store itself. */
function reaching(data, hasDaemon) {
  return new Promise((resolve) => {
    if (hasDaemon) subscribe('net.server.socket', resolve)
    const watcher = hasDaemon ? undefined : watch(join(data, 'store'), resolve)
    cleanUp(() => (watcher ? watcher.close() : unsubscribe('net.server.socket', resolve)))
  })
}

/** Runs a command on a copy of the folder, and interrupts it after `delay`. With none, it is left to finish. */
async function attempt(template, [args, check], { hasDaemon, delay }) {
  const close = openScope()
  const [data, cwd] = [temporaryFolder(), temporaryFolder()]
  cpSync(template, data, { recursive: true })
  let node = hasDaemon ? await startNode({ data, listen: [] }) : undefined
  if (node) await takeCommands(node)
  const reached = reaching(data, hasDaemon)
  const env = { VISUAL: 'echo more >>', TMPDIR: temporaryFolder() }
  const running = start([process.execPath, CLI, ...args, '--data', data], { cwd, env })
  await Promise.race([reached, running.exited])
  const began = performance.now()
  await (delay === undefined ? running.exited : sleep(delay))
  const result = await running.stop('SIGINT')
  const ms = performance.now() - began
  try {
    assert.ok(result.status === 0 || result.signal === 'SIGINT', `It ended with ${result.status}`)
    node ??= await createNode({ data, listen: [] })
    const isThere = await check({ ...result, node, cwd })
    assert.ok(isThere || result.status !== 0, 'It succeeded with no result')
    assert.ok((await node.dataTools.check(false, () => undefined)).ok, 'The store is damaged')
    return {
      ms,
      outcome: result.signal ? (isThere ? 'interrupted with a result' : 'interrupted with none') : 'finished',
    }
  } catch (cause) {
    throw new Error(
      `${args.slice(0, 3).join(' ')}, after ${delay} ms, daemon ${hasDaemon}: ${result.stderr}`,
      { cause },
    )
  } finally {
    await node?.stop()
    await close()
  }
}

await trial({ rounds: 10, seed: 1 }, async ({ rounds, seed }, names) => {
  const random = seeded(`interruptions ${seed}`)
  const prepared = await prepare(random)
  let interrupted = 0
  for (const each of casesFor(prepared).filter(([[name]]) => names.length === 0 || names.includes(name))) {
    const tally = {}
    for (const hasDaemon of [false, true]) {
      const { ms } = await attempt(prepared.data, each, { hasDaemon })
      for (let round = 0; round < rounds; round++) {
        const { outcome } = await attempt(prepared.data, each, {
          hasDaemon,
          delay: random.below(Math.ceil(ms)),
        })
        tally[outcome] = (tally[outcome] ?? 0) + 1
        interrupted += Number(outcome !== 'finished')
      }
    }
    console.log(
      each[0]
        .filter((word) => word.length < 10)
        .join(' ')
        .padEnd(22),
      JSON.stringify(tally),
    )
  }
  assert.ok(interrupted > 0, 'No signal came in time')
})
