/** Writes a stranger's files into a folder: all of them or none, through no link, and over no file unless told to. */
import {
  lstatSync,
  mkdirSync,
  mkdtempSync,
  renameSync,
  rmdirSync,
  rmSync,
  statSync,
  writeFileSync,
} from 'node:fs'
import { dirname, join, resolve } from 'node:path'
import { codeOf, invalidOption, PassTechError, printable } from '../../common/errors.js'
import type { SnippetFile } from '../../snippet/files/form.js'
import { listOf } from '../../snippet/files/view.js'
import { obstacleOn } from '../../snippet/files/paths.js'
import { fileError } from '../files/errors.js'

const ONE_BY_ONE = '"ref --file PATH" prints one file.'

const refusal = (reason: string): PassTechError => invalidOption(`Nothing was written: ${reason}`)

/** The highest paths that the folder lacks, and the files that it has already. These are all that must be moved in. */
function plan(folder: string, paths: string[]): { fresh: Set<string>; replaced: string[] } {
  const fresh = new Set<string>()
  const replaced: string[] = []
  for (const path of paths) {
    let reached = ''
    for (const part of path.split('/')) {
      reached = reached === '' ? part : `${reached}/${part}`
      const place = join(folder, reached)
      const stats = fresh.has(reached) ? undefined : lstatSync(place, { throwIfNoEntry: false })
      if (!stats) {
        fresh.add(reached)
        break
      }
      if (reached === path && !stats.isDirectory()) replaced.push(path)
      else if (reached === path || !stats.isDirectory()) {
        const kind = stats.isSymbolicLink() ? 'a symbolic link' : stats.isDirectory() ? 'a folder' : 'a file'
        throw refusal(`${printable(place)} is ${kind}, and is in the way. Move it, or choose another folder.`)
      }
    }
  }
  return { fresh, replaced }
}

/** Each file and folder is made anew, so two names that this disk takes for one are noticed on any platform. */
function stage(root: string, files: SnippetFile[]): void {
  const made = new Set<string>()
  const make = (folder: string): void => {
    if (made.has(folder)) return
    if (folder !== root) make(dirname(folder))
    mkdirSync(folder)
    made.add(folder)
  }
  for (const { path, text, executable } of files) {
    try {
      make(dirname(join(root, path)))
      writeFileSync(join(root, path), text, { flag: 'wx', mode: executable ? 0o777 : 0o666 })
    } catch (cause) {
      if (codeOf(cause) !== 'EEXIST') throw refusal(fileError(path, cause).message)
      throw refusal(`this disk does not tell ${printable(path)} from another of the paths. ${ONE_BY_ONE}`)
    }
  }
}

function writeInto(folder: string, files: SnippetFile[], force: boolean): void {
  const { fresh, replaced } = plan(
    folder,
    files.map(({ path }) => path),
  )
  if (replaced.length > 0 && !force)
    throw refusal(`${printable(folder)} already has ${listOf(replaced)}. To replace such files, add --force.`)
  const staging = mkdtempSync(join(folder, '.pass-tech-'))
  const undoing: [string, string][] = []
  const move = (from: string, to: string): void => {
    renameSync(from, to)
    undoing.unshift([to, from])
  }
  try {
    stage(join(staging, 'new'), files)
    for (const [index, path] of replaced.entries()) move(join(folder, path), join(staging, String(index)))
    for (const path of [...fresh, ...replaced]) move(join(staging, 'new', path), join(folder, path))
  } catch (error) {
    // If this fails too, the files that were replaced stay in the staging folder.
    for (const [from, to] of undoing) renameSync(from, to)
    rmSync(staging, { recursive: true })
    throw error
  }
  rmSync(staging, { recursive: true })
}

/** Removes the empty folder, and those above it up to the first that `mkdirSync` has `made`. */
export function unmake(folder: string, made: string | undefined): void {
  for (let each = folder; made && each.length >= made.length; each = dirname(each)) rmdirSync(each)
}

/** The paths must be valid, and signals held back. */
export function writeFiles(given: string, files: SnippetFile[], { force = false } = {}): void {
  const obstacle = obstacleOn(
    process.platform,
    files.map(({ path }) => path),
  )
  if (obstacle) throw refusal(`${obstacle}. ${ONE_BY_ONE}`)
  const folder = resolve(given)
  let made: string | undefined
  try {
    if (statSync(folder, { throwIfNoEntry: false })?.isDirectory() === false)
      throw refusal(
        `${printable(given)} is not a folder, and the snippet has files. Name a folder, or add --file PATH.`,
      )
    made = mkdirSync(folder, { recursive: true })
    writeInto(given, files, force)
  } catch (error) {
    unmake(folder, made)
    throw error instanceof PassTechError ? error : fileError(given, error)
  }
}
