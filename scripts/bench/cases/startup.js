import assert from 'node:assert/strict'
import { spawnSync } from 'node:child_process'
import { join } from 'node:path'
import { CLI, startDaemon } from '../../../test/helpers/processes.js'
import { temporaryFolder } from '../../../test/helpers/scope.js'
import { median, timed } from '../timing.js'

/** Whole commands with no daemon, in turn with those of the release. */
export async function startup({ operations }) {
  const release = join(process.env.BENCH_RELEASE, 'dist/cli/main.js')
  const server = await startDaemon()
  const { ticket } = await server.json(['add'], { input: 'text' })
  // That variable would add the same 90 ms to both.
  const env = { ...process.env, NODE_EXTRA_CA_CERTS: undefined, XDG_CACHE_HOME: temporaryFolder() }
  const sides = [CLI, release].map((main) => ({ main, data: temporaryFolder() }))
  const command = ({ main, data }, args) => {
    const { status, stderr } = spawnSync(process.execPath, [main, ...args, '--data', data], {
      env,
      input: 'text',
    })
    assert.equal(status, 0, String(stderr))
  }
  for (const side of sides) command(side, ['add', '--peer', server.address])

  const figures = {}
  for (const args of [['ref', ticket], ['add'], ['list']]) {
    const times = [[], []]
    for (let round = 0; round <= operations; round++)
      for (const [at, side] of sides.entries()) times[at].push(await timed(() => command(side, args)))
    ;[figures[args[0]], figures[`${args[0]}Before`]] = times.map((each) => median(each.slice(1)))
  }
  return figures
}
