// Runs the examples of the reference pages as they are printed. scripts/trials/manual.js runs those of the README and
// the guides, which need several machines.
import assert from 'node:assert/strict'
import { existsSync, mkdirSync, readdirSync, readFileSync, symlinkSync } from 'node:fs'
import { dirname, join } from 'node:path'
import GithubSlugger from 'github-slugger'
import { PROBLEM_CODES } from '../dist/node/problems.js'
import { blocksOf, STORIES } from '../scripts/trials/manual/pages.js'
import { CLI, ROOT, run, startDaemon } from './helpers/processes.js'
import { shared, temporaryFolder } from './helpers/scope.js'
import { needTool } from './helpers/tools.js'

const pagesIn = (folder) =>
  readdirSync(join(ROOT, folder))
    .filter((name) => name.endsWith('.md'))
    .map((name) => `${folder}/${name}`)
const REFERENCE = [...pagesIn('docs'), ...pagesIn('docs/contributing')]
const MANUAL = ['README.md', ...pagesIn('docs/guides')]
const read = (page) => readFileSync(join(ROOT, page), 'utf8')
const examples = (page, language) =>
  Array.from(read(page).matchAll(new RegExp(`^\`\`\`${language}\\n([^]*?)^\`\`\``, 'gm')), ([, code]) => code)

/** The anchors that GitHub gives a page's headings. */
function anchorsOf(page) {
  const slugger = new GithubSlugger()
  const prose = read(page).replace(/^```[^]*?^```/gm, '')
  return Array.from(prose.matchAll(/^#+ (.*)/gm), ([, heading]) => slugger.slug(heading))
}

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

  for (const page of REFERENCE) {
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

  it('have no block in the README or a guide that the trial of the manual would not run', () => {
    assert.deepEqual(new Set(STORIES.flat()), new Set(MANUAL))
    for (const page of MANUAL) assert.notEqual(blocksOf(page).length, 0, page)
  })

  it('have a remedy for each problem that status names, under the words of its message', () => {
    const rows = [...read('docs/guides/problems.md').matchAll(/^\| "(.+)" +\| `(\w+)`/gm)]
    assert.deepEqual(new Set(rows.map(([, , code]) => code)), new Set(PROBLEM_CODES))
    for (const [, words] of rows) assert.ok(read('src/node/problems.ts').includes(words), words)
  })

  it('link only to files and headings that exist', () => {
    const broken = [...MANUAL, ...REFERENCE, 'CONTRIBUTING.md'].flatMap((page) =>
      Array.from(read(page).matchAll(/\]\(([^)#:]*)(?:#([^)]+))?\)/g)).flatMap(([link, file, anchor]) => {
        const target = file ? join(dirname(page), file) : page
        const exists = existsSync(join(ROOT, target)) && (!anchor || anchorsOf(target).includes(anchor))
        return exists ? [] : `${page}: ${link}`
      }),
    )
    assert.deepEqual(broken, [])
  })
})
