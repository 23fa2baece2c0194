// Folders on disk, and random lists of files.
import { lstatSync, mkdirSync, readdirSync, readFileSync, writeFileSync } from 'node:fs'
import { dirname, join } from 'node:path'
import { temporaryFolder } from './scope.js'

/** Writes a folder from paths and contents. A path that ends in `*` is a program's. */
export function makeTree(contents, root = temporaryFolder()) {
  for (const [marked, content] of Object.entries(contents)) {
    const file = join(root, marked.replace(/\*$/, ''))
    mkdirSync(dirname(file), { recursive: true })
    writeFileSync(file, content, { mode: marked.endsWith('*') ? 0o755 : 0o644 })
  }
  return root
}

/** The reverse, for all that is no folder. */
export function readTree(root, base = '') {
  const entries = readdirSync(join(root, base)).flatMap((name) => {
    const [path, file] = [base + name, join(root, base, name)]
    const stats = lstatSync(file)
    if (stats.isDirectory()) return Object.entries(readTree(root, `${path}/`))
    if (!stats.isFile()) return [[path, null]]
    return [[path + (stats.mode & 0o100 ? '*' : ''), readFileSync(file, 'utf8')]]
  })
  return Object.fromEntries(entries)
}

export const treeOf = (files) =>
  Object.fromEntries(files.map(({ path, text, executable }) => [path + (executable ? '*' : ''), text]))

const NAMES = [
  'a',
  'B',
  'é',
  '語',
  '🙂',
  ' ',
  '-',
  '.x',
  '==> ',
  ' <==',
  '%22',
  '%2F',
  '"',
  "'",
  ';',
  '?',
  '#',
  '+',
  '=?utf-8?q?a?=',
  '__proto__',
  '7',
]
const PIECES = [
  '\n',
  '\n\n',
  '\r\n',
  '\r',
  '==> ',
  ' <==',
  ' <==\n',
  'text',
  'é',
  '🙂',
  '\ufeff',
  '\ufffd',
  '--',
  '\x1b[2J',
]

/** Files whose texts imitate the readable form, with the paths of other files too. */
export function randomFiles({ below, pick, list }) {
  const name = () => [pick(NAMES), ...list(2, () => pick(NAMES))].join('')
  const drawn = [name(), ...list(8, () => [...list(2, name), name()].join('/'))]
  const paths = [...new Set(drawn)].filter((path) => !drawn.some((other) => other.startsWith(`${path}/`)))
  const piece = () => (below(4) === 0 ? `\n==> ${pick(paths)} <==\n` : pick(PIECES))
  return paths.map((path) => ({ path, text: list(6, piece).join(''), executable: below(3) === 0 }))
}
