import assert from 'node:assert/strict'
import { CLI, printed, run, start, startDaemon, withoutNativeLock } from '../helpers/processes.js'
import { temporaryFolder } from '../helpers/scope.js'

/** For each line of its input, this tries twice to open the folder that the line names, and keeps what it opens. */
const OPEN = `
  import { createInterface } from 'node:readline'
  import { createNode } from 'pass-tech'
  const open = (data) => createNode({ data, listen: [] }).then(() => 'opened', (error) => error.code)
  for await (const data of createInterface(process.stdin)) console.log(await open(data), await open(data))
`

function startOpener(kind) {
  const options = kind === 'without' ? withoutNativeLock() : {}
  const running = start([process.execPath, '--input-type=module', '-e', OPEN], { ...options, input: null })
  let asked = 0
  const open = async (data) => {
    running.child.stdin.write(`${data}\n`)
    const answers = await printed(running, new RegExp(`^(.*\\n){${++asked}}`))
    return answers.trimEnd().split('\n').at(-1)
  }
  return { open, stop: running.stop }
}

describe("the data folder's lock, where fs-native-extensions has no build", () => {
  for (const [holder, other] of [
    ['without', 'without'],
    ['without', 'with'],
    ['with', 'without'],
  ]) {
    it(`is held by a process ${holder} it against one ${other} it, and ends with a crash`, async () => {
      const data = temporaryFolder()
      const [holding, waiting] = [startOpener(holder), startOpener(other)]
      assert.equal(await holding.open(data), 'opened STORE_LOCKED')
      assert.equal(await waiting.open(data), 'STORE_LOCKED STORE_LOCKED')
      await holding.stop('SIGKILL')
      assert.equal(await waiting.open(data), 'opened STORE_LOCKED')
    })
  }

  it('lets commands take turns, and a daemon run', async () => {
    const [data, options] = [temporaryFolder(), withoutNativeLock()]
    await Promise.all(
      ['a', 'b', 'c'].map((input) =>
        run([process.execPath, CLI, 'add', '--data', data], { ...options, input }),
      ),
    )
    const daemon = await startDaemon([], { ...options, data })
    assert.equal((await daemon.json(['list'])).length, 3)
    assert.equal((await daemon.stop()).status, 0)
  })
})
