// Publishes real folders of the installed packages, and compares what another node gives with what git sees in them.
import assert from 'node:assert/strict'
import { cpSync, readdirSync, rmSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { takeCommands } from '../../test/helpers/commands.js'
import { send, serve } from '../../test/helpers/http.js'
import { startNetwork } from '../../test/helpers/nodes.js'
import { ROOT, run } from '../../test/helpers/processes.js'
import { seeded } from '../../test/helpers/random.js'
import { temporaryFolder } from '../../test/helpers/scope.js'
import { secondsFor, trial } from './trial.js'

/** npm takes a package's own rules out, so each folder gets these, which are the usual ones. */
const RULES = 'node_modules/\n*.map\n!index.js.map\n/docs\n**/test/**/*.json\nCHANGELOG*\n'

async function output(command, options) {
  const { status, stdout, stderr } = await run(command, options)
  assert.equal(status, 0, `${command.join(' ')}\n${stdout}${stderr}`)
  return stdout
}

/** A copy of a package with rules, and beside it a copy of just the files that git does not ignore. */
async function prepare(name) {
  const [source, expected] = [join(temporaryFolder(), name), temporaryFolder()]
  cpSync(join(ROOT, 'node_modules', name), source, { recursive: true, verbatimSymlinks: true })
  writeFileSync(join(source, '.gitignore'), RULES, { flag: 'a' })
  await output(['git', 'init', '-q'], { cwd: source })
  const listed = await output(['git', 'ls-files', '-z', '--others', '--exclude-standard'], { cwd: source })
  for (const path of listed.split('\0').slice(0, -1)) cpSync(join(source, path), join(expected, path))
  return { name, source, expected }
}

await trial({ folders: 50 }, async ({ folders }) => {
  const { nodes } = await startNetwork(5, {}, { copyWait: Infinity })
  const author = await takeCommands(nodes[0])
  const names = readdirSync(join(ROOT, 'node_modules')).filter((name) => !/^[.@]/.test(name))
  const [random, added, refused] = [seeded('folders'), [], []]
  while (added.length < folders) {
    const folder = await prepare(names.splice(random.below(names.length), 1)[0])
    const { status, stdout, stderr } = await author.cli(['add', folder.source])
    if (status === 0) added.push({ ...folder, uid: stdout.trim() })
    else
      refused.push(
        `${folder.name}: ${/over the limit|cannot be published|looks like a secret/.exec(stderr)[0]}`,
      )
    rmSync(folder.source, { recursive: true })
  }
  const atOnce = await secondsFor(2, async () => {
    const { stderr } = await author.cli(['add', '/usr'], { env: { NODE_OPTIONS: '--max-old-space-size=48' } })
    assert.match(stderr, /limit of 1,000 files/)
  })
  await nodes[0].stop()

  const [reader, { url }] = [await takeCommands(nodes[4]), await serve({ node: nodes[3] })]
  let files = 0
  for (const { uid, expected } of added) {
    const [written, unzipped, archive] = [
      temporaryFolder(),
      temporaryFolder(),
      join(temporaryFolder(), 'a.zip'),
    ]
    files += Number(/Wrote (\d+)/.exec((await reader.cli(['ref', uid, '-o', written])).stderr)[1])
    writeFileSync(archive, (await send(`${url}/zip/${uid}`)).bytes)
    await output(['unzip', '-q', archive, '-d', unzipped], { env: { LC_ALL: 'C.UTF-8' } })
    for (const tree of [written, unzipped])
      await output(['git', 'diff', '--no-index', '--summary', '--exit-code', expected, tree])
  }
  console.log(`${folders} folders with ${files} files came out as they went in, by command and from unzip.`)
  console.log(`Refused: ${refused.join('; ') || 'none'}. /usr was refused in ${atOnce}.`)
})
