import assert from 'node:assert/strict'
import { readFileSync, rmSync, statSync } from 'node:fs'
import { dirname, join } from 'node:path'
import { formatUid } from 'pass-tech'
import { takeCommands } from '../helpers/commands.js'
import { addDocument, latest } from '../helpers/documents.js'
import { serve } from '../helpers/http.js'
import { startNode } from '../helpers/nodes.js'
import { CLI, cli, commandsOn, run } from '../helpers/processes.js'
import { shared, temporaryFolder } from '../helpers/scope.js'
import { needTool } from '../helpers/tools.js'
import { makeTree, readTree, treeOf } from '../helpers/trees.js'

describe('a document on the command line', () => {
  const the = shared(async () => {
    const node = await startNode()
    return { node, ...(await takeCommands(node)) }
  })
  const edit = (uid, script, ...flags) =>
    the.cli(['edit', formatUid(uid), ...flags], {
      env: { VISUAL: `sh -c '${script}' editor`, EDITOR: 'false' },
    })

  it('is updated, listed and compared, also by its ticket and its link', async () => {
    const { uid, editKey } = await the.json(['add', '--name', 'notes.txt'], { input: 'a\nb\n' })
    assert.match(editKey, /^[\da-f]{64}$/)
    const updated = await the.json(['update', uid.slice(0, 8), '-m', 'fix b', '--base', '1'], {
      input: 'a\nc\n',
    })
    assert.deepEqual(
      [updated.revision, updated.copies, updated.ticket.split('@')[0]],
      [2, 0, `${uid}:latest`],
    )
    assert.match(
      (await the.cli(['update', uid], { input: 'a\nc\n' })).stderr,
      /Nothing has changed since revision 2/,
    )
    assert.match(
      (await the.cli(['update', uid, '--base', '1'], { input: 'x' })).stderr,
      /newest revision is 2/,
    )
    const read = await the.json(['ref', `${uid.slice(0, 8)}:latest`])
    assert.deepEqual([read.uid, read.revision, read.name], [updated.uid, 2, 'notes.txt'])
    assert.match(
      (await the.cli(['history', uid])).stdout,
      new RegExp(`\n2 +${updated.uid} .* fix b\n1 +${uid} `),
    )
    for (const fixed of [uid, updated.uid])
      assert.match((await the.cli(['share', fixed])).stderr, new RegExp(`share ${uid}:latest instead`))
    assert.equal((await the.json(['share', `${uid}:latest`])).latest, undefined)
    const patch =
      'diff --git a/notes.txt b/notes.txt\n--- a/notes.txt\n+++ b/notes.txt\n@@ -1,2 +1,2 @@\n a\n-b\n+c\n'
    assert.equal((await cli(['diff', updated.ticket])).stdout, patch)
    const { url } = await serve({ node: the.node })
    assert.equal(JSON.parse((await cli(['history', `${url}/${uid}`, '--follow', '--json'])).stdout).length, 2)
    assert.match((await the.cli(['diff', uid, '2', '1'])).stdout, /-c\n\+b\n$/)
  })

  it('shows its last change past a withdrawn revision', async () => {
    const uid = formatUid((await addDocument(the.node, ['1\n', '2\n', '3\n', '4\n'])).uid)
    assert.match((await the.cli(['withdraw', `${uid}:3`])).stderr, new RegExp(`Withdrew ${uid}:3`))
    assert.match((await the.cli(['diff', uid])).stdout, /-2\n\+4\n$/)
    for (const form of [`${uid}:2`, `${uid}:2#L5`, `${uid}%3A2`, `${uid}:2.py`, `${uid.slice(0, 8)}:2`])
      assert.match((await the.cli(['diff', form])).stdout, /-1\n\+2\n$/, form)
  })

  it('shows a text that was renamed as one file, also by the link of a diff', async () => {
    const uid = await the.node.add('same\n1\n', { name: 'a.txt' })
    await the.node.update(uid, 'same\n2\n', { name: 'b.txt' })
    const { url } = await serve({ node: the.node })
    const { stdout } = await cli(['diff', `${url}/diff/${formatUid(uid)}?from=1`, '--follow'])
    assert.match(stdout, /\nrename from a.txt\nrename to b.txt\n[^]* same\n-1\n\+2\n$/)
  })

  it('is still served when one revision is denied, and the command says so', async () => {
    const uid = formatUid((await addDocument(the.node, ['1', '2', '3'])).uid)
    assert.match(
      (await the.cli(['deny', `${uid}:2`])).stderr,
      new RegExp(`Other revisions of ${uid} are still`),
    )
  })

  it('may be named by a revision in a deny list, when it is denied already', async () => {
    const [{ uid }, other] = [await addDocument(the.node, ['1', '2']), await the.node.add('other')]
    await the.node.deny(uid)
    const { stdout, stderr } = await the.cli(['deny', `${formatUid(uid)}:2`, formatUid(other), '--json'])
    assert.deepEqual(
      [JSON.parse(stdout), /^Skipped \w+:2/.test(stderr)],
      [{ uids: [formatUid(other)] }, true],
    )
    await assert.rejects(the.node.deny(latest(uid)), { code: 'DENIED' })
    assert.equal(await the.node.has(other), false)
  })

  it('is written into a folder that is named with a slash, also when it is one text', async () => {
    const uid = await the.node.add([{ path: 'a', text: '1' }])
    await the.node.update(uid, '2', { name: 'b.txt' })
    const folder = join(temporaryFolder(), 'new')
    await the.cli(['ref', latest(uid), '-o', `${folder}/`])
    await the.cli(['ref', formatUid(uid), '--file', 'a', '-o', `${folder}/`])
    assert.deepEqual(readTree(folder), { a: '1', 'b.txt': '2' })
  })

  it('is not published with a folder that has its export', async () => {
    const folder = temporaryFolder()
    await the.node.add('text')
    await the.json(['export', join(folder, 'backup.jsonl')])
    const { status, stderr } = await the.cli(['add', folder])
    assert.deepEqual([status, /backup.jsonl.*an edit key or a token/s.test(stderr)], [2, true])
  })

  it('is promised no copies by a node that makes none', async () => {
    const { cli, json } = await takeCommands(await startNode({ copies: 0 }))
    const { uid } = await json(['add'], { input: '1' })
    const { stderr } = await cli(['update', uid], { input: '2' })
    assert.match(stderr, /Revision 2/)
    assert.doesNotMatch(stderr, /Copies follow/)
  })

  it('takes no room as own once its first snippet is unpinned', async () => {
    const node = await startNode()
    await node.unpin((await addDocument(node, ['1', '2', '3'])).uid)
    assert.deepEqual(node.store.tables.usage.of('own'), { count: 0, bytes: 0 })
  })

  it('is withdrawn a revision at a time by :latest, but never whole', async () => {
    const uid = formatUid((await addDocument(the.node, ['1', '2'])).uid)
    assert.match((await the.cli(['withdraw', `${uid}:latest`])).stderr, new RegExp(`Withdrew ${uid}:2\\.`))
    assert.match((await the.cli(['withdraw', `${uid}:latest`])).stderr, /give its uid alone/)
    assert.match((await the.cli(['withdraw', uid])).stderr, /with all its revisions/)
  })

  it('is read offline by the reference that was pinned from a ticket', async () => {
    const { uid, uids } = await addDocument(the.node, ['1', 'a', 'b', '2'])
    const lone = await startNode({ listen: [] })
    const pinned = await (await takeCommands(lone)).json(['pin', await the.node.ticket(latest(uid))])
    assert.deepEqual([pinned.uid, await lone.ref(latest(uid))], [formatUid(uids[3]), '2'])
    assert.deepEqual(await lone.history(uid), await the.node.history(uid))
  })

  it("is read from this node when a ticket's nodes are away, and pinned with a warning", async () => {
    const [server, laptop] = [await startNode(), commandsOn(temporaryFolder())]
    const { uid } = await addDocument(server, ['1', '2'])
    const [ticket, other] = [await server.ticket(latest(uid)), await server.ticket(await server.add('other'))]
    assert.equal(
      (await laptop.json(['pin', latest(uid), '--peer', server.addresses[0]])).unconfirmed,
      undefined,
    )
    await laptop.json(['pin', ticket])
    await server.stop()
    const { stdout, stderr, status } = await laptop.cli(['ref', ticket])
    assert.deepEqual([stdout, status], ['2', 0])
    assert.match(stderr, /may be a newer one/)
    assert.equal((await laptop.json(['history', ticket])).length, 2)
    const missing = await laptop.cli(['ref', other])
    assert.deepEqual([missing.status, /No answer from 127/.test(missing.stderr)], [3, true])
    assert.equal((await laptop.json(['pin', latest(uid)])).unconfirmed, true)
    assert.match((await laptop.cli(['pin', latest(uid)])).stderr, /may be a newer/)
  })

  it("is read with a warning from a lone daemon when a ticket's nodes are away", async () => {
    const [server, lone] = [await startNode(), await takeCommands(await startNode({ listen: [] }))]
    const ticket = await server.ticket(latest((await addDocument(server, ['1', '2'])).uid))
    await lone.json(['pin', ticket])
    await server.stop()
    const { text, unconfirmed } = await lone.json(['ref', ticket])
    assert.deepEqual([text, unconfirmed], ['2', true])
    assert.match((await lone.cli(['ref', ticket, '--file', 'typo'])).stderr, /has no file "typo"/)
  })

  it('is not exported over a key or the store', async () => {
    const data = temporaryFolder()
    const [laptop, saved] = [commandsOn(data), join(temporaryFolder(), 'saved')]
    await laptop.json(['add'], { input: 'text' })
    await laptop.json(['key', 'export', saved])
    for (const file of [saved, ...['key', 'author-key', 'store/data.mdb'].map((name) => join(data, name))]) {
      const { ino } = statSync(file)
      assert.deepEqual([(await laptop.cli(['export', file])).status, statSync(file).ino], [2, ino], file)
    }
  })

  it('is exported as a file with a warning, if another machine has revised it since', async () => {
    const author = await startNode()
    const { uid, editKey } = await author.publish('1')
    const other = await startNode({ peers: author.addresses })
    await other.update(uid, '2', { editKey })
    await author.leave(other.peerId)
    const { stderr } = await (await takeCommands(author)).cli(['export', '--files', temporaryFolder()])
    assert.match(stderr, new RegExp(`revision 1.*Revision 2.*${latest(uid)}`))
  })

  it('says on a terminal that there is a newer revision, and not in a pipe', async function () {
    const { uid } = await addDocument(the.node, ['1\n', '2\n'])
    const command = `${process.execPath} ${CLI} ref ${formatUid(uid)} --data ${the.data}`
    const { stdout } = await run([needTool(this, 'script'), '-qec', command, '/dev/null'])
    assert.match(stdout, new RegExp(`^1\r\nRevision 2 is newer. "pass-tech ref ${latest(uid)}"`))
    assert.equal((await the.cli(['ref', formatUid(uid)])).stderr, '')
  })

  it('is edited, and a folder keeps the files that its own rules would leave out', async () => {
    const text = await the.node.add('a\n', { name: '$(x) "y".md' })
    assert.equal((await edit(text, 'echo b >> "$1"')).status, 0)
    assert.equal(await the.node.ref(latest(text)), 'a\nb\n')
    const files = [
      { path: 'z.log', text: '' },
      { path: '.gitignore', text: '*.log' },
      { path: '.env', text: 'A=b' },
    ]
    const folder = await the.node.add(files)
    assert.match((await edit(folder, 'true')).stderr, /Nothing has changed/)
    await edit(folder, 'echo 1 > "$1/new"; touch "$1/new~"')
    await edit(folder, 'echo 2 > "$1"', '--file', 'new')
    assert.deepEqual(treeOf((await the.node.get(latest(folder))).files), { ...treeOf(files), new: '2\n' })
  })

  it('gains from an edit no file that its rules leave out, and says what it took', async () => {
    const files = [
      { path: '.gitignore', text: '*.cfg\nbuild/' },
      { path: 'build/kept', text: '' },
    ]
    const uid = await the.node.add(files)
    const made = 'echo 1 | tee new local.cfg build/new; head -c 9 /dev/zero | tee .DS_Store build/a.o'
    const { stderr } = await edit(uid, `cd "$1"; ${made}`)
    assert.match(stderr, /Took 3 files.*new.*\nLeft out: .*build\/new \(.gitignore\)/)
    assert.deepEqual(treeOf((await the.node.get(latest(uid))).files), { ...treeOf(files), new: '1\n' })
    const failed = await edit(uid, 'false')
    const [, kept] = /kept in (\S+) .*leaves out build\/kept/.exec(failed.stderr)
    rmSync(kept, { recursive: true })
  })

  it('keeps an edit that is refused, and says where', async () => {
    const uid = await the.node.add('a\n')
    const rival = `echo theirs | ${process.execPath} ${CLI} update ${formatUid(uid)} --data ${the.data}`
    const { status, stderr } = await edit(uid, `echo mine > "$1"; ${rival}`)
    const [, kept] = /newest revision is 2.*Your edit is kept in (\S+) /.exec(stderr)
    assert.deepEqual(
      [status, readFileSync(kept, 'utf8'), await the.node.ref(latest(uid))],
      [3, 'mine\n', 'theirs\n'],
    )
    rmSync(dirname(kept), { recursive: true })
  })

  it('is revised from a machine that has imported the author key, whose file is taken for a secret', async () => {
    const file = join(temporaryFolder(), 'author.pem')
    const { author } = await the.json(['key', 'export', file])
    assert.match((await the.cli(['key', 'export', file])).stderr, /there already/)
    assert.match((await the.cli(['add', dirname(file)])).stderr, /author.pem \(a private key\)/)
    const uid = formatUid(await the.node.add('1'))
    const other = await takeCommands(await startNode({ peers: the.node.addresses }))
    assert.match(
      (await other.cli(['update', uid], { input: '2' })).stderr,
      /not added with this node's author key/,
    )
    assert.match((await other.cli(['key', 'import', CLI])).stderr, /not a file from "key export"/)
    await other.cli(['key', 'import', file])
    assert.deepEqual(await other.json(['key']), { author })
    assert.equal((await other.json(['update', uid, makeTree({ a: '2' })])).revision, 2)
    assert.deepEqual(
      [file, join(other.data, 'author-key')].map((path) => statSync(path).mode & 0o777),
      [0o600, 0o600],
    )
  })
})
