// Runs under Wine what Wine can run of the Windows version, which is all that needs no LMDB store.
// It takes the path of a node.exe, and needs root, since Wine runs in a namespace with no network.
import assert from 'node:assert/strict'
import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import { CLI, ROOT, run } from '../../test/helpers/processes.js'
import { temporaryFolder } from '../../test/helpers/scope.js'
import { createLan } from './internet.js'
import { trial } from './trial.js'

await trial({}, async (_, [node]) => {
  const [{ prefix }, folder] = [createLan().plug('192.168.77.2'), temporaryFolder()]
  const env = { WINEPREFIX: join(folder, 'wine'), WINEDEBUG: '-all', NODE_SKIP_PLATFORM_CHECK: '1' }
  // Node.js under Wine cannot use a Linux pipe as a standard stream.
  async function windows(...args) {
    const script = 'wine "$@" </dev/null >"$0/out" 2>&1; status=$?; wineserver --wait; exit $status'
    const { status } = await run([...prefix, 'sh', '-c', script, folder, node, ...args], { env })
    const said = readFileSync(join(folder, 'out'), 'utf8')
    assert.equal(status, 0, said)
    return said
  }
  assert.match(await windows(`Z:${CLI}`, '--help'), /Usage: pass-tech/)
  console.log(await windows(`Z:${join(ROOT, 'scripts/trials/wine/inside.js')}`))
})
