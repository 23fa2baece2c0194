/** Reads the files of one snippet from the disk, and refuses what should not be published. */
import { statSync } from 'node:fs'
import { isAbsolute, relative, sep } from 'node:path'
import { invalidOption, messageOf, PassTechError, printable } from '../../common/errors.js'
import { formatSize, plural } from '../../common/format.js'
import { canonical } from '../../snippet/decode.js'
import { sizeInForm, type SnippetFile } from '../../snippet/files/form.js'
import { listOf } from '../../snippet/files/view.js'
import { faultOfPath } from '../../snippet/files/paths.js'
import { secretIn } from '../../snippet/files/secrets.js'
import { checkFileCount, MAX_FILES, MAX_TEXT_BYTES, tooLargeInAll } from '../../snippet/limits.js'
import { fileError } from '../files/errors.js'
import { readToPublish } from '../files/input.js'
import { EXCLUDED, exclusionOf, walk, type Found, type LeftOut } from './walk.js'

export interface GatherOptions {
  exclude?: string[]
  force?: boolean
  encoding?: string
  lossy?: boolean
  /** The files that the folder was written from. They are public already, so no rule leaves them out or calls them secret. */
  base?: SnippetFile[]
}

export interface Gathered {
  files: SnippetFile[]
  leftOut: LeftOut[]
  /** The files that git ignores by rules from outside their folder. */
  ignoredAbove: string[]
  /** Why it must not be published as it is. */
  refusal: PassTechError | undefined
}

const REMEDY = 'Leave some out with --exclude GLOB.'
const OWNER_EXECUTES = 0o100

const byPath = (a: { path: string }, b: { path: string }): number =>
  Number(a.path > b.path) - Number(a.path < b.path)

export const gatherFolder = (folder: string, options: GatherOptions): Promise<Gathered> =>
  gather(
    sorted(
      walk(
        folder,
        exclusionOf(options.exclude ?? [], folder),
        options.base?.map(({ path }) => path),
      ),
    ),
    options,
  )

/** Files and folders, each under its path from the working folder. */
export function gatherTogether(operands: string[], options: GatherOptions): Promise<Gathered> {
  const isExcluded = exclusionOf(options.exclude ?? [], '.')
  function* all(): Generator<Found | LeftOut> {
    for (const file of operands) {
      const path = relative('.', file).replaceAll(sep, '/')
      if (file === '-' || /^\.\.(\/|$)/.test(path) || isAbsolute(path)) {
        const advice =
          'With --together, each file keeps its path from here, so run it in a folder that has them all.'
        throw invalidOption(`${printable(file)} is not a file in the working folder. ${advice}`)
      }
      const stats = statOf(file)
      const prefix = path === '' ? '' : `${path}/`
      if (!stats.isDirectory()) yield isExcluded(path) ? { path, reason: EXCLUDED } : { path, file, stats }
      else
        for (const each of sorted(walk(file, (inner) => isExcluded(prefix + inner))))
          yield { ...each, path: prefix + each.path }
    }
  }
  return gather(withinCount(all()), options)
}

function statOf(file: string): Found['stats'] {
  try {
    return statSync(file)
  } catch (cause) {
    throw fileError(file, cause)
  }
}

const sorted = (entries: Iterable<Found | LeftOut>): (Found | LeftOut)[] => withinCount(entries).sort(byPath)

/** Each path once. It stops at the first file too many. */
function withinCount(entries: Iterable<Found | LeftOut>): (Found | LeftOut)[] {
  const found = new Map<string, Found>()
  const leftOut: LeftOut[] = []
  for (const each of entries) {
    if ('reason' in each) leftOut.push(each)
    else if (found.set(each.path, each).size > MAX_FILES)
      checkFileCount(found.size, `${fullestOf(found.keys())}${REMEDY}`)
  }
  return [...found.values(), ...leftOut.filter(({ path }) => !found.has(path))]
}

async function gather(
  entries: (Found | LeftOut)[],
  { encoding, lossy, force, base = [] }: GatherOptions,
): Promise<Gathered> {
  if (encoding !== undefined) await canonical(encoding)
  const found = entries.filter((each) => 'file' in each)
  const files: SnippetFile[] = []
  const unusable: { path: string; error: unknown }[] = []
  let bytes = 0
  for (const { path, file, stats } of found) {
    try {
      const fault = faultOfPath(path)
      if (fault) throw new PassTechError('INVALID_TEXT', `It needs another name, since ${fault}.`)
      const text = await decode(file, stats.isFile(), { encoding, lossy })
      files.push({ path, text, executable: (stats.mode & OWNER_EXECUTES) !== 0 })
      bytes += sizeInForm({ path, text }, files.length - 1)
    } catch (error) {
      unusable.push({ path, error })
      bytes += stats.size
    }
    if (bytes > MAX_TEXT_BYTES) throw tooLargeInAll(`${largestOf(found)} ${REMEDY}`)
  }
  const leftOut = entries.filter((each) => 'reason' in each)
  const known = new Set(base.filter(secretIn).map(({ path }) => path))
  return {
    files,
    leftOut,
    ignoredAbove: found.flatMap(({ path, isIgnoredAbove }) => (isIgnoredAbove ? path : [])),
    refusal: refusalOf(unusable, force ? [] : files.filter(({ path }) => !known.has(path))),
  }
}

/** A folder's files are seldom all in one encoding, so the declared one is for those that cannot be read without it. */
async function decode(file: string, isRegular: boolean, { encoding, lossy }: GatherOptions): Promise<string> {
  const read = (options: GatherOptions): Promise<string> =>
    readToPublish(file, { ...options, mayBeEmpty: true, isRegular })
  const asGiven = (): Promise<string> => read({ encoding, lossy })
  return encoding === undefined || !isRegular ? asGiven() : read({}).catch(asGiven)
}

/** Names the subfolder that has the most of these paths. */
function fullestOf(paths: Iterable<string>): string {
  const counts = new Map<string, number>()
  for (const [folder] of Array.from(paths, (path) => /^[^/]*\//.exec(path) ?? []))
    if (folder) counts.set(folder, (counts.get(folder) ?? 0) + 1)
  const [[folder, count] = []] = [...counts].sort((a, b) => b[1] - a[1])
  return folder === undefined ? '' : `At least ${count} of them are in ${printable(folder)}. `
}

function largestOf(found: Found[]): string {
  const largest = found.toSorted((a, b) => b.stats.size - a.stats.size).slice(0, 3)
  return `The largest: ${listOf(largest.map(({ path, stats }) => `${path} (${formatSize(stats.size)})`))}.`
}

/** One message for all that is wrong, so that one more try is enough. */
function refusalOf(
  unusable: { path: string; error: unknown }[],
  files: SnippetFile[],
): PassTechError | undefined {
  const secrets = files.flatMap((file) => {
    const secret = secretIn(file)
    return secret ? `${file.path} (${secret})` : []
  })
  const [first] = unusable
  const sentences = [
    first &&
      `${plural(unusable.length, 'file')} cannot be published: ${listOf(
        unusable.map(({ path }) => path),
        20,
      )}. Leave such files out with --exclude GLOB. ${messageOf(first.error)}`,
    secrets.length > 0 &&
      `This looks like a secret: ${listOf(secrets, 20)}. Snippets are public, and are copied to other people's disks. Leave it out with --exclude GLOB, or publish it all the same with --force.`,
  ].filter(Boolean)
  return sentences.length > 0
    ? new PassTechError('INVALID_TEXT', `Nothing was published. ${sentences.join(' ')}`)
    : undefined
}
