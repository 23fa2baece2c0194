import assert from 'node:assert/strict'
import { chmodSync, cpSync, readFileSync, rmSync, statSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { until } from '../helpers/checks.js'
import { call } from '../helpers/control.js'
import { send } from '../helpers/http.js'
import { LOOPBACK, makeSnippet, startNode } from '../helpers/nodes.js'
import { CLI, commandsOn, run, startDaemon } from '../helpers/processes.js'
import { seeded } from '../helpers/random.js'
import { cleanUp, shared, temporaryFolder } from '../helpers/scope.js'
import { plainClient } from '../helpers/strangers.js'
import { needTool } from '../helpers/tools.js'

const IS_ROOT = process.getuid() === 0

describe('a daemon that runs out of room', () => {
  async function fillAndFree(daemon, free) {
    const post = (size) => send(daemon.http, { method: 'POST', body: seeded(size).text(size) })
    const links = []
    for (const size of [300_000, 3000]) {
      let answer
      while ((answer = await post(size)).status === 201) links.push([answer.text.trim(), size])
      assert.equal(answer.status, 507, answer.text)
    }
    await assert.rejects(call(daemon, 'add', { text: 'x'.repeat(500_000) }), { code: 'STORE_FULL' })
    const { uid, record } = makeSnippet('x'.repeat(500_000))
    assert.equal((await (await plainClient(daemon.address)).ask(['offer', uid], record))[0], 'refused')
    assert.ok(links.length > 0)
    for (const [link, size] of links) assert.equal((await send(link)).text, seeded(size).text(size))

    await free()
    assert.equal((await post(500_000)).status, 201)
    assert.equal((await call(daemon, 'check', { repair: false })).ok, true)
  }

  it('at a file-size limit refuses adds, serves reads, and adds again once the limit is lifted', async function () {
    const prlimit = needTool(this, 'prlimit')
    const daemon = await startDaemon([], { prefix: [prlimit, '--fsize=2000000:unlimited'] })
    await fillAndFree(daemon, () => run([prlimit, '--pid', String(daemon.child.pid), '--fsize=unlimited']))
  })

  it('on a full disk does the same, and says so in its status', async function () {
    if (!IS_ROOT) this.skip()
    // The small disk is mounted in a namespace of the daemon's own, so it goes with the process.
    const disk = temporaryFolder()
    const prefix = [
      needTool(this, 'unshare'),
      '-m',
      'sh',
      '-c',
      `mount -t tmpfs -o size=4m none ${disk} && exec "$@"`,
      '-',
    ]
    const started = await startDaemon([], { data: disk, prefix })
    const daemon = { ...started, data: `/proc/${started.child.pid}/root${disk}` }
    writeFileSync(join(daemon.data, 'ballast'), Buffer.alloc(2 ** 21))
    await fillAndFree(daemon, async () => {
      assert.ok((await call(daemon, 'status')).problems.some(({ code }) => code === 'DISK_NEARLY_FULL'))
      rmSync(join(daemon.data, 'ballast'))
    })
  })
})

describe('a file that finds no room', () => {
  for (const [error, cause] of [
    ['ENOSPC', /disk is full|no space left/],
    ['EDQUOT', /disk quota is exceeded/],
  ]) {
    it(`is a full disk to each command, on ${error}`, async function () {
      const [data, cwd] = [temporaryFolder(), temporaryFolder()]
      const { cli, json } = commandsOn(data)
      const { uid } = await json(['add'], { input: 'a text' })
      await cli(['key', 'export', 'key'], { cwd })
      for (const [path, ...args] of [
        [join(cwd, 'text'), 'ref', uid, '-o', join(cwd, 'text'), '--data', data],
        [join(cwd, 'backup/key'), 'backup', 'backup', '--data', data],
        [join(cwd, 'new/key.new'), 'key', '--data', join(cwd, 'new')],
        [join(cwd, 'other/author-key.new'), 'key', 'import', 'key', '--data', join(cwd, 'other')],
      ]) {
        const inject = ['-f', '-o', '/dev/null', '-P', path, '-e', `inject=openat:error=${error}`]
        const { status, stderr } = await run(
          [needTool(this, 'strace'), ...inject, process.execPath, CLI, ...args],
          { cwd },
        )
        assert.deepEqual([status, cause.test(stderr)], [3, true], `${args[0]}: ${stderr}`)
        assert.doesNotMatch(stderr, /Could not read/)
      }
    })
  }
})

describe('a data folder', () => {
  const the = shared(async () => {
    const node = await startNode()
    await node.add('x'.repeat(100_000))
    await node.stop()
    return { sound: node.store.root }
  })
  const rewrite = (name, change) => (data) =>
    writeFileSync(join(data, name), change(readFileSync(join(data, name))))
  const FAULTS = {
    'cut short': [
      rewrite('store/data.mdb', (bytes) => bytes.subarray(0, bytes.length / 2)),
      /cut short.*Restore a backup/,
    ],
    'cut to nothing': [rewrite('store/data.mdb', () => ''), /empty.*Restore a backup/],
    'full of garbage': [
      rewrite('store/data.mdb', ({ length }) => seeded(1).bytes(length)),
      /not an LMDB file.*Restore a backup/,
    ],
    'with a garbage key': [rewrite('key', () => 'garbage'), /key.*Restore it/],
    'read-only': [
      (data) => chmodSync(join(data, 'store/data.mdb'), 0o400),
      /permission.*Check its permissions/i,
    ],
    'of a newer format': [
      async (data) => {
        const node = await startNode({ data })
        await node.store.writer.commit(() => node.store.meta.set('format', [5]))
        await node.stop()
      },
      /version 5.*Upgrade/,
    ],
  }

  for (const [name, [damage, message]] of Object.entries(FAULTS)) {
    it(`that is ${name} gives one line with a way forward, and is not overwritten`, async function () {
      const data = temporaryFolder()
      cpSync(the.sound, data, { recursive: true })
      await damage(data)
      const contents = () => ['key', 'store/data.mdb'].map((file) => readFileSync(join(data, file), 'hex'))
      const before = contents()
      // Root may write to any file, unless it gives that up.
      const prefix = IS_ROOT ? [needTool(this, 'setpriv'), '--bounding-set=-dac_override'] : []
      const { status, stderr } = await run([
        ...prefix,
        process.execPath,
        CLI,
        'daemon',
        '--data',
        data,
        '--listen',
        LOOPBACK,
        '--http',
        'off',
      ])
      assert.match(stderr, /^pass-tech: [^\n]+\n$/)
      assert.match(stderr, message)
      assert.ok(status === 3 && contents().every((content, index) => content === before[index]))
    })
  }
})

describe('an acknowledgement', () => {
  it('comes after the flush and the commit, for an add and for a copy', async function () {
    const trace = join(temporaryFolder(), 'trace')
    // Each flush is held up, so an answer that did not wait for it would show as early.
    const options = [
      '-f',
      '--seccomp-bpf',
      '-ttt',
      '-y',
      '-s',
      '4096',
      '-e',
      'trace=fdatasync,pwrite64,pwritev,writev',
      '-e',
      'inject=fdatasync:delay_enter=200000',
    ]
    const daemon = await startDaemon([], { prefix: [needTool(this, 'strace'), ...options, '-o', trace] })
    const pid = Number(readFileSync(`/proc/${daemon.child.pid}/task/${daemon.child.pid}/children`, 'utf8'))
    cleanUp(() => process.kill(pid, 'SIGKILL'))
    const client = await plainClient(daemon.address)
    const { uid, record } = makeSnippet('the-copied-text')
    const acts = {
      'the-added-text': async () => assert.ok(await call(daemon, 'add', { text: 'the-added-text' })),
      'the-copied-text': async () => assert.equal((await client.ask(['offer', uid], record))[0], 'stored'),
    }
    for (const [text, act] of Object.entries(acts)) {
      await act()
      const acknowledged = (Date.now() + 1) / 1000
      await until(() => statSync(trace).size > 0 && readFileSync(trace, 'latin1').includes(text))
      const calls = readFileSync(trace, 'latin1')
        .split('\n')
        .filter((line) => line.includes('data.mdb') && Number(line.split(/ +/)[1]) <= acknowledged)
      const since = calls
        .slice(calls.findIndex((line) => line.includes(text)))
        .map((line) => /(\w+)\(/.exec(line)[1])
      // The pages, their flush, and then the header, which is written through a synchronous descriptor.
      assert.match(since.join(' '), /^((pwrite64|pwritev|writev) )+fdatasync pwrite64/)
    }
  })
})
