import assert from 'node:assert/strict'
import { CLI, printed, run, start, startDaemon, withoutNativeLock } from '../helpers/processes.js'
import { temporaryFolder } from '../helpers/scope.js'

const OPEN = `
  import { createNode } from 'pass-tech'
  const open = () => createNode({ data: process.argv[1], listen: [] }).then(() => 'opened', (error) => error.code)
  console.log(await open(), await open())
  if (!process.argv[2]) process.exit()
  setInterval(() => undefined, 1000)
`

describe("the data folder's lock, where fs-native-extensions has no build", () => {
  const opener = (data, kind, ...stay) => [
    [process.execPath, '--input-type=module', '-e', OPEN, data, ...stay],
    kind === 'without' ? withoutNativeLock() : {},
  ]

  for (const [holder, other] of [
    ['without', 'without'],
    ['without', 'with'],
    ['with', 'without'],
  ]) {
    it(`is held by a process ${holder} it against one ${other} it, and ends with a crash`, async () => {
      const data = temporaryFolder()
      const holding = start(...opener(data, holder, 'stay'))
      assert.equal(await printed(holding, /\n/), 'opened STORE_LOCKED\n')
      assert.equal((await run(...opener(data, other))).stdout, 'STORE_LOCKED STORE_LOCKED\n')
      await holding.stop('SIGKILL')
      assert.equal((await run(...opener(data, other))).stdout, 'opened STORE_LOCKED\n')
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
