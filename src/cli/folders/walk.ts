/** Lists a folder's files as git would find them. */
import { existsSync, lstatSync, opendirSync, readFileSync, type Stats } from 'node:fs'
import { basename, dirname, join, relative, resolve, sep } from 'node:path'
import ignore, { type Ignore } from 'ignore'
import { hasCode, PassTechError } from '../../common/errors.js'
import { fileError } from '../files/errors.js'

export interface Found {
  /** Relative to the folder, with `/` between its parts. */
  path: string
  /** Where it is on this machine. */
  file: string
  stats: Stats
  /** Whether git ignores it, by the rules of a folder above the one that is walked. */
  isIgnoredAbove?: boolean
}

export interface LeftOut {
  /** A folder's ends in `/`. */
  path: string
  reason: string
}

/** The patterns of one source, which apply to the paths that begin with `base`. */
interface Rules {
  source: string
  base: string
  patterns: Ignore
}

export const EXCLUDED = '--exclude'
const REMEDY = { EACCES: 'Leave it out with --exclude.' }

const patternsOf = (lines: string | readonly (string | Ignore)[]): Ignore =>
  ignore({ ignorecase: false, allowRelativePaths: true }).add(lines)

/** Git matches bytes, so `?` is not one letter beyond ASCII. Each such byte becomes a character that means nothing to a pattern. */
const bytewise = (text: string | Buffer): string =>
  Buffer.from(text)
    .toString('latin1')
    .replace(/^\xef\xbb\xbf/, (mark) => (typeof text === 'string' ? mark : ''))
    .replace(/[\x80-\xff]/g, (byte) => String.fromCharCode(0xe000 + byte.charCodeAt(0)))

/** Like git, it follows no link to a file of patterns. */
function readRules(root: string, source: string, base: string): Rules[] {
  const file = join(root, source)
  if (!statsOf(file)?.isFile()) return []
  return [{ source, base, patterns: patternsOf(bytewise(readFileSync(file))) }]
}

function statsOf(file: string): Stats | undefined {
  try {
    return lstatSync(file)
  } catch (error) {
    if (hasCode(error, 'ENOENT', 'ENOTDIR')) return undefined
    throw error
  }
}

/** The source that leaves a path out. The first one that has a word on it decides. */
function ignoredBy(rules: Rules[], path: string): string | undefined {
  for (const { source, base, patterns } of rules) {
    const { ignored, unignored } = patterns.test(bytewise(path.slice(base.length)))
    if (ignored || unignored) return ignored ? source : undefined
  }
  return undefined
}

/** `ignore` takes all in an ignored folder as ignored, so it must be told of a folder that another source has let in. */
function admit(rules: Rules, folder: string): Rules {
  const path = bytewise(folder.slice(rules.base.length))
  if (path === '' || !rules.patterns.ignores(path)) return rules
  return { ...rules, patterns: patternsOf([rules.patterns, `!/${path.replace(/[\\*?[\] ]/g, '\\$&')}`]) }
}

function reasonToSkip(name: string, stats: Stats | undefined): string | undefined {
  if (name === '.git') return "git's own"
  if (stats?.isSymbolicLink()) return 'a symbolic link'
  return !stats || stats.isFile() || stats.isDirectory() ? undefined : 'not a regular file'
}

/** Tells what the repository around a folder ignores in it. If it ignores the whole folder, that says nothing of any file. */
function rulesAbove(root: string): (path: string) => boolean {
  const levels: { rules: Rules[]; prefix: string }[] = []
  for (let folder = resolve(root), prefix = ''; !existsSync(join(folder, '.git')); folder = dirname(folder)) {
    if (folder === dirname(folder)) return () => false
    prefix = `${basename(folder)}/${prefix}`
    levels.push({ prefix, rules: readRules(dirname(folder), '.gitignore', '') })
  }
  const ignores = (path: string): boolean =>
    levels.some(({ rules, prefix }) => ignoredBy(rules, prefix + path))
  return ignores('') ? () => false : ignores
}

/** Tells the paths that `--exclude` leaves out. */
export function exclusionOf(globs: string[], root: string): (path: string) => boolean {
  // A shell completes a path from the working folder, and it would be unsafe to let such a one match nothing.
  const completed = globs.flatMap((glob) => {
    const path = relative(root, glob).replaceAll(sep, '/')
    return glob.includes('/') && !/^(\.\.(\/|$)|$)/.test(path) ? `/${path}` : []
  })
  const patterns = patternsOf([...completed, ...globs.map((glob) => glob.replace(/^\.\//, '/'))])
  return (path) => patterns.ignores(path)
}

/**
 * It reads no further than it is asked to, so that a caller can stop early in a huge folder. As in git, no pattern leaves
 * out a file that is `tracked`.
 */
export function* walk(
  root: string,
  isExcluded: (path: string) => boolean,
  tracked: string[] = [],
): Generator<Found | LeftOut> {
  const isIgnoredAbove = rulesAbove(root)
  const isTracked = (path: string): boolean =>
    tracked.some((each) => each === path || (path.endsWith('/') && each.startsWith(path)))
  function* within(base: string, outer: Rules[], inherited?: string): Generator<Found | LeftOut> {
    const rules = [...readRules(root, `${base}.gitignore`, base), ...outer.map((each) => admit(each, base))]
    const folder = opendirSync(join(root, base))
    try {
      for (let entry; (entry = folder.readSync());) {
        const file = join(root, base, entry.name)
        const stats = statsOf(file)
        const path = base + entry.name + ((stats ?? entry).isDirectory() ? '/' : '')
        const pattern = inherited ?? (isExcluded(path) ? EXCLUDED : ignoredBy(rules, path))
        const reason = pattern && !isTracked(path) ? pattern : reasonToSkip(entry.name, stats)
        if (reason) yield { path, reason }
        else if (stats?.isFile()) yield { path, file, stats, isIgnoredAbove: isIgnoredAbove(path) }
        else if (stats) yield* within(path, rules, pattern)
        else if (entry.name.includes('\ufffd'))
          throw fileError(
            file,
            new Error('Its name is not UTF-8. Rename it, or leave it out with --exclude.'),
          )
      }
    } finally {
      folder.closeSync()
    }
  }
  try {
    yield* within('', readRules(root, '.git/info/exclude', ''))
  } catch (error) {
    if (error instanceof PassTechError) throw error
    throw fileError((error as NodeJS.ErrnoException).path ?? root, error, REMEDY)
  }
}
