import assert from 'node:assert/strict'
import { writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { formatUid } from 'pass-tech'
import { freePort, startNetwork, startNode, UNKNOWN_UID } from '../helpers/nodes.js'
import { CLI, cli, run, startDaemon } from '../helpers/processes.js'
import { shared, temporaryFolder } from '../helpers/scope.js'

function write(name, content) {
  const file = join(temporaryFolder(), name)
  writeFileSync(file, content)
  return file
}

describe('the command line', () => {
  const the = shared(async () => ({ daemon: await startDaemon() }))
  const add = (input, ...flags) => the.daemon.json(['add', ...flags], { input })

  it('prints the uid alone on stdout, and the link on stderr', async () => {
    const { stdout, stderr } = await the.daemon.cli(['add'], { input: 'no newline' })
    assert.ok(stderr.includes(`${the.daemon.http}/${stdout.trim()}`))
    assert.equal(
      (await the.daemon.cli(['ref', `${the.daemon.http}/${stdout.trim()}.txt`])).stdout,
      'no newline',
    )
    assert.deepEqual(Object.keys(await add('as JSON')), [
      'uid',
      'url',
      'copies',
      'token',
      'editKey',
      'ticket',
      'name',
      'path',
    ])
  })

  it('adds several files under their own names, and none if one is bad', async () => {
    const files = [write('one.py', '1'), write('two words.md', '2')]
    const uids = (await the.daemon.cli(['add', ...files])).stdout.trim().split('\n')
    const folder = await the.daemon.cli(['add', files[0], temporaryFolder()])
    const missing = await the.daemon.cli(['add', files[0], `${files[0]}.absent`])
    assert.deepEqual([folder.status, missing.status], [2, 2])
    assert.match(folder.stderr, /is a folder/)
    assert.match(missing.stderr, /one\.py\.absent: There is no such file/)
    const listed = await the.daemon.json(['list', '--limit', '2'])
    assert.deepEqual(
      listed.map(({ uid, name }) => [uid, name]),
      [
        [uids[1], 'two words.md'],
        [uids[0], 'one.py'],
      ],
    )
  })

  it('lists a name without letting it drive the terminal', async () => {
    await add('x', '--name', 'a\x1b[2J\n\u202eb')
    const { stdout } = await the.daemon.cli(['list', '--limit', '1'])
    assert.ok(stdout.endsWith('a\\u001b[2J\\u000a\\u202eb  x\n'))
  })

  it('exits with 1 for not found or gone, 2 for bad usage and 3 for the rest, with one line each', async () => {
    const [gone, denied] = [await add('gone'), await add('denied')]
    await the.daemon.json(['withdraw', gone.uid])
    await the.daemon.json(['deny', denied.uid])
    const cases = [
      [1, 'ref', UNKNOWN_UID],
      [1, 'ref', gone.uid],
      [2, 'ref', 'nonsense'],
      [2, 'ref'],
      [2, 'lst'],
      [2, 'add', '--expires', 'soon'],
      [2, 'join', '127.0.0.1:70000'],
      [3, 'ref', denied.uid],
    ]
    for (const [expected, ...args] of cases) {
      const { status, stdout, stderr } = await the.daemon.cli(args)
      assert.deepEqual([args, status, stdout], [args, expected, ''])
      assert.match(stderr, /^pass-tech: [^\n]+\n$/)
    }
  })

  it('takes a closed pipe for no error', async () => {
    const { uid } = await add('line\n'.repeat(500_000))
    const script = 'set -o pipefail; "$@" | head -1'
    const result = await run([
      'bash',
      '-c',
      script,
      '-',
      process.execPath,
      CLI,
      'ref',
      uid,
      '--data',
      the.daemon.data,
    ])
    assert.deepEqual([result.status, result.stdout, result.stderr], [0, 'line\n', ''])
  })

  it('joins, lists and leaves a peer, and pins what that holds', async () => {
    const other = await startNode({ copies: 0 })
    const uid = (await other.publish('theirs')).uid
    assert.deepEqual(await the.daemon.json(['join', other.addresses[0]]), { peerId: other.peerId })
    assert.match((await the.daemon.cli(['peers'])).stdout, new RegExp(`${other.peerId} +connected`))
    await the.daemon.json(['pin', formatUid(uid)])
    await the.daemon.json(['leave', other.addresses[0]])
    assert.deepEqual(await the.daemon.json(['peers']), [])
    assert.equal((await the.daemon.json(['list']))[0].uid, formatUid(uid))
    assert.deepEqual(await the.daemon.json(['unpin', formatUid(uid)]), { uid: formatUid(uid) })
  })

  it('loads a deny list from a file, and names a bad line', async () => {
    const [one, two] = [await add('one'), await add('two')]
    const list = write('deny.txt', `\ufeff# reported\r\n${one.uid} # spam\r\n\r\n${two.url}\r\n`)
    assert.deepEqual(await the.daemon.json(['deny', '--file', list]), { uids: [one.uid, two.uid] })
    assert.equal((await fetch(two.url)).status, 451)
    await the.daemon.json(['allow', two.uid])
    assert.equal((await fetch(two.url)).status, 404)
    assert.match(
      (await the.daemon.cli(['deny', '--file', write('bad.txt', `${one.uid}\noops\n`)])).stderr,
      /line 2/,
    )
  })

  it('takes an empty deny list, and gives no advice on a list that is meant for texts', async () => {
    assert.deepEqual(await the.daemon.json(['deny', '--file', write('empty.txt', '')]), { uids: [] })
    for (const file of [
      'absent.txt',
      temporaryFolder(),
      write('latin.txt', Buffer.from('# \xe9', 'latin1')),
    ]) {
      const { status, stderr } = await the.daemon.cli(['deny', '--file', file])
      assert.equal(status, 2)
      assert.doesNotMatch(stderr, /publish|--encoding|files in it/)
    }
  })
})

describe('the command line with no daemon', () => {
  it('lets concurrent commands take turns on one folder', async () => {
    const data = ['--data', temporaryFolder()]
    const added = await Promise.all(['one', 'two'].map((input) => cli(['add', ...data], { input })))
    assert.match(added[0].stderr, /Only this machine has the text/)
    assert.equal((await cli(['ref', added[1].stdout, ...data])).stdout, 'two')
    const { daemon, snippets } = JSON.parse((await cli(['status', '--json', ...data])).stdout)
    assert.deepEqual([daemon, snippets.own], [false, 2])
  })

  it('fails a withdrawal that no peer heard, and delivers it with the next command that can', async () => {
    const network = await startNetwork(1)
    const data = ['--data', temporaryFolder()]
    const { stdout: uid } = await cli(['add', '--peer', network.nodes[0].addresses[0], ...data], {
      input: 'regretted',
    })
    await network.nodes[0].stop()
    assert.equal((await cli(['withdraw', uid, ...data])).status, 3)
    const holder = await network.restart(0)
    assert.equal((await cli(['ref', uid, ...data])).status, 1)
    await assert.rejects(holder.ref(uid), { code: 'GONE' })
  })

  it('says that it could not ask, when its peer is down', async () => {
    const { status, stderr } = await cli([
      'ref',
      UNKNOWN_UID,
      '--peer',
      `/ip4/127.0.0.1/tcp/${await freePort()}`,
    ])
    assert.equal(status, 3)
    assert.match(stderr, /Could not ask the federation/)
  })
})
