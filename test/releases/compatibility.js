// Runs each release beside this version. `npm run test:releases` runs it; `npm test` does not, because it needs the
// git history and installs each release's own dependencies.
import assert from 'node:assert/strict'
import { join } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import { formatUid, parseUid } from 'pass-tech'
import * as client from 'pass-tech/client'
import { failureOf, until } from '../helpers/checks.js'
import { call } from '../helpers/control.js'
import { addDocument, latest } from '../helpers/documents.js'
import { send } from '../helpers/http.js'
import {
  BRISK,
  copyHolders,
  hostPortOf,
  isSettled,
  knows,
  startHiddenNode,
  startNetwork,
  startNode,
  UNKNOWN_UID,
} from '../helpers/nodes.js'
import { cli, commandsOn, run, startDaemon, withoutNativeLock } from '../helpers/processes.js'
import { seeded } from '../helpers/random.js'
import { install, RELEASES } from '../helpers/releases.js'
import { cleanUp, shared, temporaryFolder } from '../helpers/scope.js'
import { cidOf } from '../helpers/strangers.js'

const TEXTS = [300, 30_000, 3_000_000].map((bytes) => seeded(`release ${bytes}`).text(bytes))

const status = (daemon) => call(daemon, 'status')
const textOn = (daemon, { uid }) =>
  call(daemon, 'ref', { uid }).then(
    ({ text }) => text,
    ({ code }) => code,
  )

for (const [name, { commit }] of Object.entries(RELEASES)) {
  describe(`the release of ${name}`, function () {
    this.timeout(600_000)
    const the = shared(() => ({ main: join(install(commit), 'dist/cli/main.js') }))

    it('and this version keep each other out of a folder, also where the package for locks has no build', async () => {
      const versions = [{ main: the.main }, withoutNativeLock()]
      for (const [first, second] of [versions, versions.toReversed()]) {
        const { data, stop } = await startDaemon([], first)
        await assert.rejects(startDaemon([], { ...second, data }), /in use by another/)
        await stop('SIGKILL')
        await startDaemon([], { ...withoutNativeLock(), data })
      }
    })

    for (const [order, versions] of [
      ['this version joins it', ['old', 'new', 'old', 'new']],
      ['it joins this version', ['new', 'old', 'new', 'old']],
    ]) {
      it(`copies, reads and withdraws with this version, when ${order}`, async () => {
        const start = (version, flags = []) => startDaemon(flags, version === 'old' ? { main: the.main } : {})
        const daemons = [await start(versions[0])]
        const peer = ['--peer', daemons[0].address]
        for (const version of versions.slice(1)) daemons.push(await start(version, peer))
        for (const daemon of daemons) await until(async () => (await status(daemon)).peers.connected === 3)
        const readers = [
          await start('old', [...peer, '--quota', '0']),
          await start('new', [...peer, '--quota', '0']),
        ]

        for (const author of daemons.slice(0, 2)) {
          for (const text of TEXTS) {
            const added = await call(author, 'add', { text })
            await until(async () => (await author.json(['list', '--limit', '1']))[0].copies === 3)
            for (const reader of readers) assert.ok((await textOn(reader, added)) === text)
            await call(author, 'withdraw', { uid: added.uid })
            for (const daemon of daemons) await until(async () => (await textOn(daemon, added)) === 'GONE')
          }
        }
        for (const reader of readers) assert.equal(await textOn(reader, { uid: UNKNOWN_UID }), 'NOT_FOUND')
      })
    }

    it('gets copies from this version, gives it copies, and finds its snippets through the DHT', async () => {
      const [old, current] = [await startDaemon([], { main: the.main }), await startDaemon()]
      const lone = await startDaemon(['--copies', '0', '--quota', '0'])
      const added = []
      for (const daemon of [old, current, lone]) added.push(await call(daemon, 'add', { text: TEXTS[2] }))
      for (const daemon of [current, lone]) await call(daemon, 'join', { address: hostPortOf(old) })
      for (const daemon of [old, current])
        await until(async () => (await status(daemon)).snippets.copies === 1)
      await until(async () => (await status(lone)).backlog.unannounced === 0)
      const oldClient = await run([process.execPath, the.main, 'ref', added[2].uid, '--peer', old.address])
      assert.ok(oldClient.stdout === TEXTS[2], oldClient.stderr)
      await current.stop()
      assert.ok((await cli(['ref', `${added[1].uid}@${hostPortOf(old)}`])).stdout === TEXTS[2])
    })

    it('holds, repairs, shows whole and withdraws a snippet of several files', async () => {
      const files = [
        { path: 'src/index.js', text: TEXTS[1], executable: true },
        { path: 'test/__init__.py', text: '', executable: false },
      ]
      const old = await startDaemon([], { main: the.main })
      const author = await startNode({ peers: [old.address], listen: [] })
      const { token, copies, ...added } = await author.publish(files)
      const [uid, text] = [formatUid(added.uid), await author.ref(added.uid)]
      await author.stop()
      assert.deepEqual(
        [copies, (await status(old)).snippets.copies, await textOn(old, { uid })],
        [1, 1, text],
      )
      await assert.rejects(client.add(old.http, files), { code: 'INVALID_OPTION' })
      const heir = await startNode({ peers: [old.address] })
      await until(() => heir.has(uid))
      assert.deepEqual(
        [(await heir.get(uid)).files, (await client.get(`${old.http}/${uid}`)).files],
        [files, files],
      )
      await call(old, 'withdraw', { uid, token })
      await until(async () => (await failureOf(heir.get(uid))) === 'GONE')
    })

    it("holds a document's revisions, while the next nearest nodes keep its log", async () => {
      const old = await startDaemon([], { main: the.main })
      const keeper = await startNode({ peers: [old.address] }, BRISK)
      const peers = [old.address, ...keeper.addresses]
      const author = await startNode({ peers, listen: [] })
      const { uid, uids, token } = await addDocument(author, ['1', '2', '3'])
      await author.stop()
      const [first, ...later] = uids.map((each) => ({ uid: formatUid(each) }))
      assert.deepEqual(await Promise.all([first, ...later].map((each) => textOn(old, each))), ['1', '2', '3'])
      const { text, unconfirmed } = await (await startNode({ peers, listen: [] })).get(latest(uid))
      assert.deepEqual([text, unconfirmed], ['3', undefined])
      await until(() => isSettled([keeper]))
      await assert.rejects(client.ref(`${old.http}/${latest(uid)}`), /may need an upgrade/)
      await call(old, 'withdraw', { ...first, token })
      for (const each of later) await until(async () => (await textOn(old, each)) === 'GONE')
    })

    it("holds and serves signed snippets, while this version's nodes keep and follow their author's list", async () => {
      const old = await startDaemon([], { main: the.main })
      const keeper = await startNode({ peers: [old.address] }, BRISK)
      const peers = [old.address, ...keeper.addresses]
      const [writer, follower] = [
        await startNode({ peers, listen: [], sign: true }),
        await startNode({ peers, listen: [] }),
      ]
      await follower.follow(writer.author)
      const { uid, token } = await writer.publish('signed')
      await writer.stop()
      await until(async () => (await follower.search('signed')).length === 1)
      assert.equal(await until(() => textOn(old, { uid: formatUid(uid) })), 'signed')
      assert.equal((await client.get(`${old.http}/${formatUid(uid)}`)).author, writer.author)
      const commands = commandsOn(old.data)
      assert.equal((await commands.cli(['list'])).status, 0)
      for (const args of [
        ['add', '--sign'],
        ['list', '--held'],
      ])
        assert.match(
          (await commands.cli(args, { input: 'text' })).stderr,
          /If pass-tech was upgraded, restart it/,
        )
      await call(old, 'withdraw', { uid: formatUid(uid), token })
      await until(async () => (await follower.search('signed')).length === 0)
    })

    it('keeps working beside nodes that depend on a relay', async () => {
      const relay = await startNode({}, BRISK)
      const peers = [hostPortOf(relay)]
      const old = await startDaemon(['--peer', relay.addresses[0]], { main: the.main })
      const hidden = [await startHiddenNode({ peers }), await startHiddenNode({ peers })]
      await until(() => hidden.every(({ peerId }) => knows(relay, peerId)))
      for (const text of TEXTS) {
        const theirs = await call(old, 'add', { text })
        await until(() => copyHolders([relay, ...hidden], parseUid(theirs.uid)).length === 3)
        const ours = await hidden[0].publish(text)
        const added = { uid: formatUid(ours.uid) }
        await until(async () => (await textOn(old, added)) === text)
        await call(old, 'withdraw', { ...added, token: ours.token })
        for (const node of hidden) await until(async () => (await failureOf(node.ref(ours.uid))) === 'GONE')
      }
    })

    it("finds this version's author and holders in the DHT, also after the holders have changed", async () => {
      const network = await startNetwork(4, {}, BRISK)
      const [author, leaving, ...staying] = network.nodes
      const uid = await author.add('found with no records')
      const { createNode } = await import(join(the.main, '../../index.js'))
      const old = await createNode({ data: temporaryFolder(), listen: [], peers: staying[0].addresses })
      cleanUp(() => old.stop())
      const finds = async (nodes) => {
        const found = new Set()
        for await (const { id } of (
          old.federation.membership ?? old.federation.network
        ).host.contentRouting.findProviders(cidOf(uid)))
          found.add(id.toString())
        assert.deepEqual(found, new Set(nodes.map(({ peerId }) => peerId)))
      }
      await finds(network.nodes)
      await leaving.stop()
      const newcomer = await network.addNode()
      await until(() => newcomer.has(uid))
      // A holder reuses what the others told it for a second.
      await sleep(1000)
      await finds([author, ...staying, newcomer])
    })

    it('leaves a data folder that this version opens whole, and that it then refuses without harm', async () => {
      const peer = await startDaemon([], { main: the.main })
      const old = await startDaemon(['--peer', peer.address], { main: the.main })
      await until(async () => (await status(peer)).peers.connected === 1)
      const own = await Promise.all(
        TEXTS.map((text) => call(old, 'add', { text, name: 'é.txt', expires: '1y' })),
      )
      const copy = await call(peer, 'add', { text: 'a copy' })
      const [withdrawn, denied] = [
        await call(old, 'add', { text: 'gone' }),
        await call(old, 'add', { text: 'denied' }),
      ]
      await old.json(['withdraw', withdrawn.uid])
      await old.json(['deny', denied.uid])
      const [listed, before] = [await old.json(['list']), await status(old)]
      await Promise.all([old.stop(), peer.stop()])

      const opened = await startDaemon([], { data: old.data })
      const keys = Object.keys(listed[0]).filter((key) => key !== 'copies')
      const released = (list) => list.map((each) => keys.map((key) => each[key]))
      assert.deepEqual(released(await opened.json(['list'])), released(listed))
      assert.deepEqual([opened.peerId, (await status(opened)).snippets], [old.peerId, before.snippets])
      assert.deepEqual(
        (await opened.json(['peers'])).map(({ peerId, joined }) => [peerId, joined]),
        [[peer.peerId, true]],
      )
      for (const [index, { uid }] of own.entries())
        assert.ok((await send(`${opened.http}/raw/${uid}`)).text === TEXTS[index])
      assert.deepEqual(await Promise.all([copy, withdrawn, denied].map((each) => textOn(opened, each))), [
        'a copy',
        'GONE',
        'DENIED',
      ])
      assert.equal((await opened.json(['check'])).ok, true)
      assert.match((await opened.cli(['update', own[1].uid], { input: 'new' })).stderr, /has no edit key/)
      await opened.json(['withdraw', own[0].uid])

      await opened.stop()
      await assert.rejects(startDaemon([], { data: old.data, main: the.main }), /format version 4.*Upgrade/)
      assert.ok((await textOn(await startDaemon([], { data: old.data }), own[1])) === TEXTS[1])
    })
  })
}
