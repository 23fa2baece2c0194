// Runs the examples in the docs as they are printed.
import assert from 'node:assert/strict'
import { existsSync, mkdirSync, readdirSync, readFileSync, symlinkSync } from 'node:fs'
import { dirname, join } from 'node:path'
import { CLI, ROOT, run, startDaemon } from './helpers/processes.js'
import { shared, temporaryFolder } from './helpers/scope.js'
import { needTool } from './helpers/tools.js'

const PAGES = [
  'README.md',
  ...readdirSync(join(ROOT, 'docs'))
    .filter((name) => name.endsWith('.md'))
    .map((name) => `docs/${name}`),
]
const read = (page) => readFileSync(join(ROOT, page), 'utf8')
const examples = (page, language) =>
  Array.from(read(page).matchAll(new RegExp(`^\`\`\`${language}\\n([^]*?)^\`\`\``, 'gm')), ([, code]) => code)

/** A folder in which the package and its command are installed. */
function project() {
  const cwd = temporaryFolder()
  mkdirSync(join(cwd, 'node_modules/.bin'), { recursive: true })
  symlinkSync(ROOT, join(cwd, 'node_modules/pass-tech'))
  symlinkSync(CLI, join(cwd, 'node_modules/.bin/pass-tech'))
  return cwd
}

// Blocks marked `sh` need only a running daemon. Those marked `bash` set up a machine, and are not run here.
describe('the docs', () => {
  const the = shared(async () => ({ daemon: await startDaemon() }))

  for (const page of PAGES) {
    for (const [index, code] of examples(page, 'js').entries()) {
      it(`have a working program ${index + 1} in ${page}`, async () => {
        const { status, stderr } = await run([process.execPath, '--input-type=module', '-e', code], {
          cwd: project(),
        })
        assert.deepEqual([status, stderr], [0, ''])
      })
    }

    for (const [index, code] of examples(page, 'sh').entries()) {
      it(`have working commands ${index + 1} in ${page}`, async function () {
        if (code.includes('curl')) needTool(this, 'curl')
        const cwd = project()
        const env = {
          PATH: `${cwd}/node_modules/.bin:${process.env.PATH}`,
          PASS_TECH_DATA: the.daemon.data,
          npm_config_offline: 'true',
        }
        // Without --fail, curl would pass off a refusal as success.
        const script = `curl() { command curl --fail "$@"; }\n${code.replaceAll('http://127.0.0.1:4748', the.daemon.http)}`
        const { status, stderr } = await run(['bash', '-eo', 'pipefail', '-c', script], { cwd, env })
        assert.equal(status, 0, stderr)
      })
    }
  }

  it('link only to files and headings that exist', () => {
    for (const page of PAGES) {
      for (const [link, file, heading] of read(page).matchAll(/\]\(([^)#:]+)(?:#([^)]+))?\)/g)) {
        const target = join(dirname(page), file)
        assert.ok(existsSync(join(ROOT, target)), `${page}: ${link}`)
        if (heading)
          assert.match(
            read(target),
            new RegExp(`^#+ ${heading.replaceAll('-', '.')}$`, 'im'),
            `${page}: ${link}`,
          )
      }
    }
  })
})
