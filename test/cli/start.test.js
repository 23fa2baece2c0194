import assert from 'node:assert/strict'
import {
  chmodSync,
  existsSync,
  mkdirSync,
  readdirSync,
  readFileSync,
  statSync,
  symlinkSync,
  writeFileSync,
} from 'node:fs'
import { join } from 'node:path'
import { until } from '../helpers/checks.js'
import { CLI, cli, ROOT, start, startDaemon } from '../helpers/processes.js'
import { shared, temporaryFolder } from '../helpers/scope.js'

const sourceOf = (name) => readFileSync(join(ROOT, 'dist/bundle', name), 'utf8')
/** A comment in the bundle names the package that each part is from. */
const heavyIn = (names) =>
  ['libp2p', 'lmdb', 'zod'].filter((name) =>
    names.some((each) =>
      new RegExp(`node_modules/${name}/|(from |require\\()"${name}"`).test(sourceOf(each)),
    ),
  )

describe('the start of a command', () => {
  const the = shared(async () => ({ daemon: await startDaemon() }))

  /** The cache has a file for each file that the command has loaded. */
  async function loadedBy(args) {
    const XDG_CACHE_HOME = temporaryFolder()
    const { status, stderr } = await cli(args, { env: { XDG_CACHE_HOME }, input: 'light' })
    assert.equal(status, 0, stderr)
    return heavyIn(readdirSync(join(XDG_CACHE_HOME, 'pass-tech', args[0])))
  }

  it('loads only the libraries that it needs', async () => {
    const { uid, ticket } = await the.daemon.json(['add'], { input: 'light' })
    const alone = ['--data', temporaryFolder()]
    assert.deepEqual(await loadedBy(['add', '--data', the.daemon.data]), [])
    assert.deepEqual(await loadedBy(['ref', uid, '--data', the.daemon.data]), [])
    assert.deepEqual(await loadedBy(['ref', ticket]), ['libp2p'])
    assert.deepEqual(await loadedBy(['add', ...alone]), ['libp2p', 'lmdb', 'zod'])
    assert.deepEqual(await loadedBy(['list', ...alone]), ['lmdb'])
  })

  it('leaves zod out of the library', () => {
    const names = new Set(['index.js'])
    for (const name of names)
      for (const [, next] of sourceOf(name).matchAll(/(?:from|^import) "\.\/(.+)";$/gm)) names.add(next)
    assert.deepEqual(heavyIn([...names]), ['libp2p', 'lmdb'])
  })

  it('uses its cache, and makes a damaged one anew', async () => {
    const env = { XDG_CACHE_HOME: temporaryFolder() }
    const file = join(env.XDG_CACHE_HOME, 'pass-tech/other/run.cjs')
    const { stdout } = await cli(['--version'], { env })
    const [whole, made] = [readFileSync(file), statSync(file).mtimeMs]
    assert.equal((await cli(['--version'], { env })).stdout, stdout)
    assert.equal(statSync(file).mtimeMs, made)

    for (const damaged of [Buffer.alloc(0), whole.subarray(0, 5000), Buffer.from(whole).fill(255, 200)]) {
      writeFileSync(file, damaged)
      assert.equal((await cli(['--version'], { env })).stdout, stdout)
      assert.notDeepEqual(readFileSync(file), damaged)
    }
  })

  it('keeps its cache in the temporary folder if the user has none for caches, unless others could write there', async () => {
    const name = `pass-tech-cache-${process.getuid()}`
    const filesAfter = async (prepare) => {
      const env = { HOME: temporaryFolder(), TMPDIR: temporaryFolder() }
      prepare(join(env.TMPDIR, name))
      assert.equal((await cli(['--version'], { env })).status, 0)
      assert.deepEqual(readdirSync(env.HOME), [])
      return readdirSync(join(env.TMPDIR, name))
    }
    assert.deepEqual(await filesAfter(() => undefined), ['other'])
    assert.deepEqual(await filesAfter((root) => (mkdirSync(root), chmodSync(root, 0o777))), [])
    assert.deepEqual(await filesAfter((root) => symlinkSync(temporaryFolder(), root)), [])
  })

  it('saves nothing in a folder that others could have made while it ran', async () => {
    const TMPDIR = temporaryFolder()
    const root = join(TMPDIR, `pass-tech-cache-${process.getuid()}`)
    const adding = start([process.execPath, CLI, 'add', '--data', the.daemon.data], {
      env: { TMPDIR },
      input: null,
    })
    await until(() => existsSync(root))
    chmodSync(root, 0o777)
    adding.child.stdin.end('late')
    assert.equal((await adding.exited).status, 0)
    assert.deepEqual(readdirSync(root), [])
  })
})
