// The commands in real shells, under other users and with few descriptors. These start many processes, so `npm test`
// leaves them out. Run them as root, with `npx mocha test/cli/shells.js`.
import assert from 'node:assert/strict'
import { once } from 'node:events'
import {
  chmodSync,
  chownSync,
  existsSync,
  lstatSync,
  mkdirSync,
  readdirSync,
  readFileSync,
  writeFileSync,
} from 'node:fs'
import { constants, open } from 'node:fs/promises'
import { connect } from 'node:net'
import { join } from 'node:path'
import { range, until } from '../helpers/checks.js'
import { call } from '../helpers/control.js'
import { silentAddress } from '../helpers/lines.js'
import { folderWith, hostPortOf, LOOPBACK, startNetwork, startNode, UNKNOWN_UID } from '../helpers/nodes.js'
import { CLI, cli, commandsOn, launch, printed, shell, start, startDaemon } from '../helpers/processes.js'
import { cleanUp, temporaryFolder } from '../helpers/scope.js'
import { needTool } from '../helpers/tools.js'

const ON_LOOPBACK = ['--listen', LOOPBACK, '--http', '127.0.0.1:0']

describe('a terminal that closes', () => {
  /** Runs a line in a shell on a terminal, and closes that once the command's process is `ready`. Returns its id. */
  async function hangUpOn(test, line, cwd, ready) {
    const typed = `${line} & echo $! > pid\n`
    const terminal = start([needTool(test, 'script'), '-qc', 'bash --norc -i', '/dev/null'], {
      cwd,
      input: null,
    })
    terminal.child.stdin.write(`echo $$ > shell; ${typed}`)
    const idIn = (name) => until(() => existsSync(join(cwd, name)) && Number(readFileSync(join(cwd, name))))
    const [pid, shellId] = [await idIn('pid'), await idIn('shell')]
    cleanUp(() => isRunning(pid) && process.kill(pid, 'SIGKILL'))
    await until(ready)
    // A window that closes signals its shell, which passes that on to its jobs. If the terminal went first, the shell
    // might read the end of its input before the signal, and leave without a word to them.
    process.kill(shellId, 'SIGHUP')
    await terminal.exited
    return pid
  }
  function isRunning(pid) {
    try {
      return !/State:\s+Z/.test(readFileSync(`/proc/${pid}/status`, 'utf8'))
    } catch {
      return false
    }
  }
  const COMMAND = `${process.execPath} ${CLI} --data data`

  it('leaves a daemon running under nohup, and ends one that writes to it', async function () {
    for (const prefix of ['nohup', '']) {
      const cwd = temporaryFolder()
      const data = join(cwd, 'data')
      const isReady = () => existsSync(join(data, 'run/control.sock'))
      const pid = await hangUpOn(this, `${prefix} ${COMMAND} daemon ${ON_LOOPBACK.join(' ')}`, cwd, isReady)
      if (prefix) assert.deepEqual(await commandsOn(data).json(['stop']), { stopped: true })
      await until(() => !isRunning(pid))
    }
  })

  it('leaves any other command running under nohup', async function () {
    const cwd = temporaryFolder()
    await shell('mkfifo slow', { cwd })
    let pipe
    // A pipe cannot be opened in this way until it has a reader.
    const isRead = async () =>
      (pipe = await open(join(cwd, 'slow'), constants.O_WRONLY | constants.O_NONBLOCK).catch(() => undefined))
    const pid = await hangUpOn(this, `nohup ${COMMAND} import slow`, cwd, isRead)
    await pipe.close()
    await until(() => !isRunning(pid))
    assert.match(readFileSync(join(cwd, 'nohup.out'), 'utf8'), /Imported 0 snippets/)
  })
})

describe('a daemon that is suspended', () => {
  it('is named by every command, which ends once it runs again', async () => {
    const daemon = await startDaemon()
    const { uid } = await daemon.json(['add'], { input: 'text' })
    const whileSuspended = async (...commands) => {
      daemon.child.kill('SIGSTOP')
      const waiting = commands.map((args) => launch([...args, '--data', daemon.data]))
      await until(() => waiting.every(({ stderr }) => /does not answer.*suspended/.test(stderr())))
      daemon.child.kill('SIGCONT')
      return Promise.all(waiting.map(({ exited }) => exited))
    }
    const [status, ref] = await whileSuspended(['status', '--json'], ['ref', uid])
    assert.deepEqual([JSON.parse(status.stdout).peerId, ref.stdout], [daemon.peerId, 'text'])
    const [stop] = await whileSuspended(['stop'])
    assert.deepEqual([stop.status, (await daemon.exited).status], [0, 0])
  })
})

describe('commands on one folder, with no daemon', () => {
  it('can be piped into each other, however much the first has to say', async () => {
    const env = { PASS_TECH_DATA: await folderWith(1500) }
    const listed = await shell(
      'pass-tech list | { read heading; for _ in 1 2 3; do read uid _; pass-tech ref $uid; done; wc -l; }',
      { env },
    )
    assert.match(listed.stdout, /^(text \d+\n){3}1497\n$/, listed.stderr)
    const moved = await shell('pass-tech export - | pass-tech import - --json', { env })
    assert.equal(JSON.parse(moved.stdout).present, 1500, moved.stderr)
  })

  it('let a daemon wait its turn for as long as a command does', async () => {
    const holder = await startNode()
    const daemon = launch(['daemon', '--json', '--data', holder.dataFolder, ...ON_LOOPBACK])
    await until(() => daemon.stderr().includes('waiting for the data folder'))
    const { cli: command } = commandsOn(holder.dataFolder)
    const adding = Promise.all(range(10).map((index) => command(['add'], { input: `text ${index}` })))
    await holder.stop()
    await printed(daemon, /ready/)
    assert.deepEqual(new Set((await adding).map(({ status }) => status)), new Set([0]))
    assert.equal((await call({ data: holder.dataFolder }, 'status')).snippets.own, 10)
  })

  it('stop a daemon that is still joining, or still waiting its turn', async () => {
    const [data, holder] = [temporaryFolder(), await startNode()]
    const joining = launch(['daemon', '--data', data, '--peer', await silentAddress(), ...ON_LOOPBACK])
    await until(() => existsSync(join(data, 'key')))
    assert.deepEqual(await commandsOn(data).json(['stop']), { stopped: true })
    assert.equal((await joining.exited).status, 0)

    const waiting = launch(['daemon', '--data', holder.dataFolder, ...ON_LOOPBACK])
    await until(() => waiting.stderr().includes('waiting for the data folder'))
    const stopping = commandsOn(holder.dataFolder).json(['stop'])
    await holder.stop()
    assert.deepEqual([await stopping, (await waiting.exited).status], [{ stopped: true }, 0])
    assert.deepEqual(await commandsOn(data).json(['stop']), { stopped: false })
  })

  it('show copies only when they fall short, and no backlog that cannot be helped', async () => {
    const { nodes } = await startNetwork(3)
    const laptop = commandsOn(temporaryFolder())
    await laptop.cli(['add'], { input: 'with no peers' })
    assert.doesNotMatch((await laptop.cli(['status'])).stdout, /Backlog/)
    const peers = nodes.flatMap((node) => ['--peer', hostPortOf(node)])
    const enough = await laptop.cli(['add', ...peers], { input: 'with enough' })
    assert.match(enough.stderr, /^Ticket: \S+\n"pass-tech ref TICKET" reads it [^\n]+\n$/)
    const short = await laptop.cli(['add'], { input: 'with too few', env: { PASS_TECH_COPIES: '4' } })
    assert.match(short.stderr, /^Ticket: \S+ {2}3 copies on peers\n/)
    assert.doesNotMatch((await laptop.cli(['status'])).stdout, /Backlog|Problem +[^T]/)
    assert.equal((await laptop.json(['status'])).backlog.lackingCopies, 0)
    await Promise.all(nodes.map((node) => node.stop()))
    await laptop.cli(['add'], { input: 'with its peers down' })
    assert.match((await laptop.cli(['status'])).stdout, /Backlog +1 lacking copies\. The next command/)
  })
})

describe('a data folder and its owner', () => {
  const [USER, GROUP, OTHER] = [54_321, 54_320, 54_322]
  let setpriv
  before(function () {
    if (process.getuid() !== 0 && !process.env.REQUIRE_TOOLS) this.skip()
    setpriv = needTool(this, 'setpriv')
  })
  /** These users have no entry in the system's list, and no home folder. */
  const as = (user, script, cwd) =>
    shell(`unset HOME; ${script}`, {
      cwd,
      prefix: [setpriv, `--reuid=${user}`, `--regid=${GROUP}`, '--clear-groups'],
    })
  function folderOf(user, mode = 0o755) {
    const folder = temporaryFolder()
    chownSync(folder, user, GROUP)
    chmodSync(folder, mode)
    return folder
  }
  const ownersIn = (folder) =>
    new Set(readdirSync(folder, { recursive: true }).map((path) => lstatSync(join(folder, path)).uid))

  it('is left empty by a command that only looks', async () => {
    const [data, TMPDIR, XDG_CACHE_HOME] = [folderOf(USER), temporaryFolder(), temporaryFolder()]
    const { cli: command, json } = commandsOn(data)
    for (const args of [
      ['list'],
      ['peers'],
      ['search', 'x'],
      ['following'],
      ['deny', '--list'],
      ['ref', UNKNOWN_UID],
      ['stop'],
    ])
      assert.ok((await command(args, { env: { TMPDIR, XDG_CACHE_HOME } })).status <= 1, args[0])
    const status = await json(['status'])
    assert.deepEqual(
      [status.data, status.peerId, readdirSync(data), readdirSync(TMPDIR)],
      [data, null, [], []],
    )
  })

  it("stays its owner's when root checks a backup, or adds the first text", async () => {
    const cwd = folderOf(USER)
    await as(USER, 'mkdir empty; echo text | pass-tech add --data d; pass-tech backup b --data d', cwd)
    const byRoot = await shell('pass-tech check --data b && echo text | pass-tech add --data empty', { cwd })
    assert.deepEqual([byRoot.status, ownersIn(cwd)], [0, new Set([USER])], byRoot.stderr)
    const { status, stderr } = await as(
      USER,
      'echo more | pass-tech add --data b && echo more | pass-tech add --data empty',
      cwd,
    )
    assert.equal(status, 0, stderr)
  })

  it("gives its owner nothing of root's through a link", async () => {
    const [data, roots] = [folderOf(USER), temporaryFolder()]
    await as(USER, `ln -s ${roots} run`, data)
    await commandsOn(data).cli(['add'], { input: 'text' })
    assert.deepEqual([lstatSync(roots).uid, ownersIn(roots)], [0, new Set([0])])
  })

  it('opens for a member of its group, whether it is new or was used by another', async () => {
    const data = folderOf(0, 0o2775)
    for (const name of ['run', 'store']) mkdirSync(join(data, name))
    const regroup = () => shell(`chgrp -R ${GROUP} . && chmod -R g+rwX .`, { cwd: data })
    for (const user of [USER, OTHER]) {
      await regroup()
      const { status, stderr } = await as(user, 'echo text | pass-tech add --data .', data)
      assert.equal(status, 0, stderr)
    }
  })

  it('needs no home folder, and says so if it is not named', async () => {
    const [cwd, node] = [folderOf(USER), await startNode()]
    const ticket = await node.ticket(await node.add('by ticket\n'))
    writeFileSync(join(cwd, 'config.toml'), 'data = "from-config"')
    const { stdout, stderr } = await as(
      USER,
      `pass-tech ref $(echo by uid | pass-tech add --data d) --data d; pass-tech ref ${ticket}
      pass-tech key --config config.toml > /dev/null; XDG_DATA_HOME=$PWD/xdg pass-tech key > /dev/null; pass-tech list; echo $?; ls`,
      cwd,
    )
    assert.equal(stdout, 'by uid\nby ticket\n2\nconfig.toml\nd\nfrom-config\nxdg\n')
    assert.match(stderr, /no home folder.*--data/)
  })
})

describe('a daemon in a container', () => {
  it('takes its write token and its data folder from files, and does not start with a mistyped guard', async () => {
    const [secret, where] = ['token', 'data'].map((name) => join(temporaryFolder(), name))
    writeFileSync(secret, 's3cret\n')
    const { http, data } = await startDaemon([], {
      env: { PASS_TECH_WRITE_TOKEN_FILE: secret, PASS_TECH_SERVICE_HOST: '127.0.0.1' },
    })
    const post = async (headers) => (await fetch(http, { method: 'POST', body: 'text', headers })).status
    assert.deepEqual([await post({}), await post({ authorization: 'Bearer s3cret' })], [401, 201])
    writeFileSync(where, `${data}\n`)
    assert.match((await cli(['status'], { env: { PASS_TECH_DATA_FILE: where } })).stdout, /^Daemon +running/)
    const { status, stderr } = await cli(['daemon', ...ON_LOOPBACK], {
      env: { PASS_TECH_WRITETOKEN: 's3cret' },
    })
    assert.deepEqual(
      [status, /looks like PASS_TECH_WRITE_TOKEN/.test(stderr), stderr.includes('s3cret')],
      [2, true, false],
    )
  })

  it('takes commands while idle clients want more descriptors than it has, and logs why it refuses them', async function () {
    const daemon = await startDaemon(['--netcat', '127.0.0.1:0'], {
      prefix: [needTool(this, 'prlimit'), '--nofile=256:256'],
    })
    for (const port of [new URL(daemon.http).port, daemon.netcat.split(':')[1], daemon.address.split('/')[4]])
      for (let count = 0; count < 400; count++) {
        const socket = connect(port, '127.0.0.1').on('error', () => undefined)
        cleanUp(() => socket.destroy())
        await once(socket, 'connect')
      }
    const { uid } = await daemon.json(['add'], { input: 'still works' })
    assert.equal((await daemon.cli(['ref', uid])).stdout, 'still works')
    assert.equal((await daemon.cli(['backup', join(temporaryFolder(), 'backup')])).status, 0)
    const refusals = daemon.stderr().match(/a client was refused, since the limit of 256 open files/g)
    assert.ok(refusals.length > 0 && refusals.length <= 60, daemon.stderr())
    assert.deepEqual(await daemon.json(['stop']), { stopped: true })
  })
})
