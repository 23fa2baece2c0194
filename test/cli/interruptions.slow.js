// Ctrl+C at chosen moments. scripts/trials/interruptions.js sends it at random ones.
import assert from 'node:assert/strict'
import { existsSync, readdirSync, readFileSync, renameSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { formatUid } from 'pass-tech'
import { until } from '../helpers/checks.js'
import { takeCommands } from '../helpers/commands.js'
import { folderWith, hostPortOf, LOOPBACK, startNode } from '../helpers/nodes.js'
import { commandsOn, launch } from '../helpers/processes.js'
import { temporaryFolder } from '../helpers/scope.js'
import { scriptedPeer } from '../helpers/strangers.js'

/** The environment of a command that is interrupted as soon as it no longer holds the signal back. */
function interruptedOnRelease() {
  const preload = join(temporaryFolder(), 'preload.cjs')
  writeFileSync(
    preload,
    `process.on('removeListener', (name) => name === 'SIGINT' && process.kill(process.pid, name))`,
  )
  return { NODE_OPTIONS: `${process.env.NODE_OPTIONS ?? ''} --require ${preload}` }
}

describe('Ctrl+C', () => {
  for (const way of ['with a daemon', 'with none']) {
    it(`just after a change, ${way}, finds it reported`, async () => {
      const [other, node] = [await startNode({ copies: 0 }), await startNode({ copies: 0 })]
      const [uid, cwd] = [formatUid(await other.add('to be moved')), temporaryFolder()]
      const source = await takeCommands(other)
      await source.cli(['export', 'saved'], { cwd })
      await source.cli(['key', 'export', 'key'], { cwd })
      await (way === 'with none' ? node.stop() : takeCommands(node))
      const { cli } = commandsOn(node.dataFolder)
      for (const [args, said] of [
        [['import', 'saved'], /^Imported 1 snippet/],
        [['unpin', uid], /^Unpinned/],
        [['pin', uid], /^Pinned/],
        [['deny', uid], /^Denied 1 snippet/],
        [['allow', uid], /^Allowed 1 snippet/],
        [['backup', 'backup'], /^Backed up/],
        [['follow', other.author], /^Following/],
        [['unfollow', other.author], /^No longer following/],
        [['key', 'import', 'key'], /^The author is now/],
        [['join', hostPortOf(other)], /^Joined/],
        [['leave', hostPortOf(other)], /^Left/],
      ]) {
        const { signal, stderr } = await cli(args, { cwd, env: interruptedOnRelease() })
        assert.deepEqual([signal, said.test(stderr)], ['SIGINT', true], `${args[0]}: ${stderr}`)
      }
    })

    it(`while add sends copies, ${way}, prints the uid of what is stored and adds no more`, async () => {
      const peer = await scriptedPeer(({ type, reply }) => type === 'ping' && reply(['ok']))
      const node = way === 'with none' ? undefined : await startNode({ peers: [peer.address] })
      const [data, cwd] = [node ? (await takeCommands(node)).data : temporaryFolder(), temporaryFolder()]
      for (const name of ['a', 'b']) writeFileSync(join(cwd, name), name)
      const adding = launch(['add', 'a', 'b', '--data', data, '--peer', peer.address], { cwd })
      await until(() => peer.requests.includes('offer'))
      const { signal, stdout, stderr } = await adding.stop('SIGINT')
      assert.deepEqual([signal, /Interrupted before b/.test(stderr)], ['SIGINT', true], stderr)
      assert.deepEqual(
        (await commandsOn(data).json(['list'])).map(({ uid }) => `${uid}\n`),
        [stdout],
      )
    })
  }

  it('leaves an earlier export as it was, and no file of tokens', async () => {
    const node = await startNode({ copies: 0 })
    await node.add('with a token')
    const [{ data }, cwd] = [await takeCommands(node), temporaryFolder()]
    writeFileSync(join(cwd, 'saved'), 'earlier')
    const exporting = launch(['export', 'saved', '--data', data], { cwd })
    // The export is given the same page without end.
    const page = node.dataTools.exportPage(undefined)
    node.dataTools.exportPage = () => page
    await until(() => readdirSync(cwd).length === 2)
    assert.equal((await exporting.stop('SIGTERM')).signal, 'SIGTERM')
    assert.deepEqual([readdirSync(cwd), readFileSync(join(cwd, 'saved'), 'utf8')], [['saved'], 'earlier'])
  })

  it('finishes a backup, and one that was killed does not open as a node', async () => {
    const [data, backup] = [await folderWith(200), join(temporaryFolder(), 'backup')]
    const backingUp = launch(['backup', backup, '--data', data])
    await until(() => existsSync(backup), { every: 0 })
    await backingUp.stop('SIGINT')
    assert.equal((await commandsOn(backup).json(['check'])).records, 200)
    renameSync(join(backup, 'store'), join(backup, 'store.partial'))
    for (const args of [['status'], ['daemon', '--listen', LOOPBACK, '--http', '127.0.0.1:0']]) {
      const { status, stderr } = await commandsOn(backup).cli(args)
      assert.deepEqual([status, /backup that is unfinished/.test(stderr)], [3, true])
    }
  })
})
