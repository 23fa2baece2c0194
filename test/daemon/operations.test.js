import assert from 'node:assert/strict'
import { join } from 'node:path'
import { formatUid } from 'pass-tech'
import { until } from '../helpers/checks.js'
import { call } from '../helpers/control.js'
import { freePort, startNode, UNKNOWN_UID, problemsOf } from '../helpers/nodes.js'
import { cli, ROOT, run, startDaemon } from '../helpers/processes.js'
import { scriptedPeer } from '../helpers/strangers.js'
import { needTool } from '../helpers/tools.js'

describe('an operator', () => {
  it('gets metrics of the node, of libp2p and of the process', async () => {
    const other = await startNode({ copies: 0 })
    const daemon = await startDaemon(['--peer', other.addresses[0]])
    const { uid } = await call(daemon, 'add', { text: 'mine' })
    for (const each of [uid, uid, formatUid(await other.add('theirs')), UNKNOWN_UID])
      await fetch(`${daemon.http}/raw/${each}`)
    await until(async () => (await call(daemon, 'status')).backlog.lackingCopies === 0)
    const lines = (await (await fetch(`${daemon.http}/metrics`)).text()).split('\n')
    const expected = [
      'add_seconds_count 1',
      'copies_placed_total 1',
      'reads_total{source="local"} 2',
      'reads_total{source="peer"} 1',
      'reads_total{source="none"} 1',
      'peers{state="connected"} 1',
      'snippets{role="own"} 1',
      'backlog{work="copy"} 0',
      'quota_bytes{kind="limit"} 1073741824',
      'problem{code="FEW_PEERS"} 1',
    ]
    assert.deepEqual(
      expected.filter((line) => !lines.includes(`pass_tech_${line}`)),
      [],
    )
    for (const name of ['libp2p_data_transfer_bytes_total{', 'process_open_fds '])
      assert.ok(
        lines.some((line) => line.startsWith(name)),
        name,
      )
    assert.match((await daemon.cli(['status'])).stdout, /Problem +There are too few peers/)
  })

  it('is told of no peers, and of being out of their reach', async () => {
    const tuning = { requestTimeout: 2000 }
    const first = await startNode({ copies: 1 }, tuning)
    assert.deepEqual(await problemsOf(first), ['NO_PEERS'])
    const open = await startNode({ copies: 1, peers: first.addresses }, tuning)
    await until(async () => (await problemsOf(first)).length === 0)
    const far = await startNode({ relay: 'off' })
    const hidden = await startNode(
      { copies: 1, peers: far.addresses, announce: [`/ip4/127.0.0.1/tcp/${await freePort()}`] },
      tuning,
    )
    await until(async () => (await problemsOf(hidden)).join() === 'NOT_REACHABLE')
    assert.deepEqual(await problemsOf(open), [])
  })

  it('is told of a backlog that keeps growing, until it stops', async () => {
    const failing = await scriptedPeer(({ reply }) => reply(['refused', 'failed', []]))
    const node = await startNode({ copies: 1, peers: [failing.address] }, { expiryPeriod: 150 })
    await until(async () => (await node.add('more')) && (await problemsOf(node)).includes('BACKLOG_GROWING'))
    await until(async () => !(await problemsOf(node)).includes('BACKLOG_GROWING'))
  })

  it('is not told of a backlog of announcements by a node that listens nowhere, and so makes none', async () => {
    const peer = await startNode()
    const client = await startNode({ listen: [], copies: 1, peers: peer.addresses }, { expiryPeriod: 100 })
    const { claims, writer } = client.store
    // Each round of upkeep looks for old claims, and here it also finds one more snippet that has its copy.
    let rounds = 0
    claims.expire = async () => {
      await client.add('more')
      await writer.flush()
      rounds++
      return 0
    }
    await until(() => rounds > 6)
    assert.deepEqual(await problemsOf(client), [])
  })

  it('gets commands and flags completed in bash', async () => {
    const { stdout: script } = await cli(['completion', 'bash'])
    const complete = async (...words) => {
      const ask = `${script}\nCOMP_WORDS=(pass-tech "$@"); COMP_CWORD=$#; _pass_tech; echo "\${COMPREPLY[*]}"`
      return (await run(['bash', '-c', ask, '-', ...words])).stdout.trim()
    }
    assert.deepEqual(
      [await complete('p'), await complete('add', '--e'), await complete('add', '')],
      ['pin peers', '--encoding --exclude --expires', ''],
    )
  })

  for (const [shell, ask] of Object.entries({
    zsh: 'autoload -U compinit; compinit -D -u; eval "$(cat)"; echo $_comps[pass-tech]',
    fish: 'cat | source; complete -C "pass-tech add --exp"',
  })) {
    it(`gets a completion script that ${shell} loads`, async function () {
      const program = needTool(this, shell)
      const { stdout, stderr } = await run([program, '-c', ask], {
        input: (await cli(['completion', shell])).stdout,
      })
      assert.equal(stderr, '')
      assert.match(stdout, /_pass_tech|--expires/)
    })
  }

  it('gets a unit that systemd accepts', async function () {
    const { status, stderr } = await run([
      needTool(this, 'systemd-analyze'),
      'verify',
      join(ROOT, 'config/pass-tech.service'),
    ])
    assert.deepEqual([status, stderr.split('\n').filter((line) => line.includes('pass-tech'))], [0, []])
  })
})
