// Tries the detection of languages on real files without their names. It takes them from the folders that it is given,
// and labels each by its extension. The files are split in two by name: one half is for tuning, and the other to report on.
import assert from 'node:assert/strict'
import { hash } from 'node:crypto'
import { readdirSync, readFileSync, statSync } from 'node:fs'
import { basename, join } from 'node:path'
import { detectLanguage } from '../../dist/gateway/render/detect.js'
import { trial } from './trial.js'

/** For each kind of file, its names and the answers that count as right. */
const KINDS = {
  bash: [/\.sh$/],
  c: [/\.c$/],
  cmake: [/\.cmake$/],
  cpp: [/\.(cpp|hpp|cc)$/],
  css: [/\.css$/],
  diff: [/\.(diff|patch)$/],
  go: [/\.go$/],
  html: [/\.html$/, 'xml'],
  java: [/\.java$/],
  javascript: [/\.[cm]?js$/],
  json: [/\.json$/],
  kotlin: [/\.kt$/],
  lua: [/\.lua$/],
  makefile: [/^Makefile$|\.mk$/],
  perl: [/\.pm$/],
  php: [/\.php$/],
  python: [/\.py$/],
  ruby: [/\.rb$/],
  rust: [/\.rs$/],
  sql: [/\.sql$/],
  toml: [/\.toml$/, 'ini'],
  typescript: [/\.ts$/],
  xml: [/\.(xml|pom)$/],
  yaml: [/\.ya?ml$/],
  prose: [/^(LICEN[CS]E|COPYING|README|NEWS|NOTICE|AUTHORS|THANKS|TODO|FAQ|CHANGES|HACKING)[\w-]*(\.txt)?$/],
  log: [/\.log$/],
}
const PLAIN = ['prose', 'log']
const LOG_LINES = 40

function* filesIn(folder) {
  for (const entry of readdirSync(folder, { withFileTypes: true })) {
    if (entry.isDirectory()) yield* filesIn(join(folder, entry.name))
    else if (entry.isFile()) yield join(folder, entry.name)
  }
}

/** Machines have few logs, so each is cut into pieces, as people paste them. */
function textsOf(path, kind) {
  const { size } = statSync(path)
  if (size < 200 || size > 512 * 1024) return []
  const lines = readFileSync(path, 'utf8').split(/(?<=\n)/)
  if (kind !== 'log') return [lines.join('')]
  return [0, 1, 2, 3, 4, 5]
    .map((piece) => lines.slice(piece * LOG_LINES, (piece + 1) * LOG_LINES).join(''))
    .filter(Boolean)
}

/** The same name is often the same file in another version of a package, so a name decides the half. */
function samplesOf(paths, kind, { each, tune }) {
  const ordered = paths
    .filter((path) => KINDS[kind][0].test(basename(path)))
    .filter((path) => parseInt(hash('sha256', path.split('/').slice(-2).join())[0], 16) % 2 === tune)
    .map((path) => ({ path, order: hash('sha256', path) }))
    .sort((a, b) => a.order.localeCompare(b.order))
  const [samples, wanted] = [new Map(), PLAIN.includes(kind) ? 4 * each : each]
  for (const { path } of ordered) {
    if (samples.size >= wanted) break
    for (const text of textsOf(path, kind)) samples.set(text.slice(0, 2000), { path, text })
  }
  return [...samples.values()]
}

await trial({ each: 20, tune: 0 }, async (options, folders) => {
  const paths = (folders.length > 0 ? folders : ['/usr', '/var/log', 'node_modules']).flatMap((folder) => [
    ...filesIn(folder),
  ])
  const totals = { code: { right: 0, count: 0, kinds: 0 }, plain: { right: 0, count: 0, kinds: 0 } }
  for (const [kind, [, expected = kind]] of Object.entries(KINDS)) {
    const samples = samplesOf(paths, kind, options)
    const isRight = (answer) =>
      PLAIN.includes(kind) ? [undefined, 'markdown'].includes(answer) : answer === expected
    const wrong = []
    for (const { path, text } of samples) {
      const answer = await detectLanguage(text)
      if (!isRight(answer)) wrong.push(options.tune ? `\n  ${answer} ${path}` : (answer ?? 'none'))
    }
    const total = totals[PLAIN.includes(kind) ? 'plain' : 'code']
    total.right += samples.length - wrong.length
    total.count += samples.length
    total.kinds += Number(samples.length > 0)
    console.log(`${kind}: ${samples.length - wrong.length} of ${samples.length} ${wrong.join(' ')}`)
  }
  const { code, plain } = totals
  const percent = (part, whole) => `${part} of ${whole}, ${((100 * part) / whole).toFixed(1)}%`
  console.log(`Right, in ${code.kinds} languages: ${percent(code.right, code.count)}`)
  console.log(`Prose and logs called code: ${percent(plain.count - plain.right, plain.count)}`)
  assert.ok(code.right >= 0.85 * code.count && plain.right >= 0.95 * plain.count)
})
