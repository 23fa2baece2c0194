/** Reads the files and folders that are dropped or chosen, and leaves out of a folder what `add` would. */
import ignore, { type Ignore } from 'ignore'
import { printable } from '../../../common/errors.js'
import { byteLengthOf } from '../../../snippet/content.js'
import { sizeInForm } from '../../../snippet/files/form.js'
import { MAX_FILES, MAX_TEXT_BYTES } from '../../../snippet/limits.js'
import { isPlain, type Draft } from '../../editor/draft.js'
import type { OpenFile } from '../storage/drafts.js'
import { openBytes } from './decoding.js'

/** A file, or a folder that is listed only if it is wanted. */
export type Entry = { name: string } & ({ file: () => Promise<File> } | { children: () => Promise<Entry[]> })

export interface Opened {
  files: OpenFile[]
  /** The name of the folder, if just one was opened. Paths then start within it. */
  folder: string | undefined
  /** Paths, each with the reason. */
  leftOut: string[]
}

interface Rules {
  base: string
  patterns: Ignore
}

/** UTF-32 takes four bytes for one. */
const MAX_BYTES = 4 * MAX_TEXT_BYTES + 4
const KEPT = 'Your draft is as it was.'

const tooLarge = (): Error =>
  new Error(
    `That is over the limit of 10 MiB for one snippet. Open fewer files, or a part of the text. ${KEPT}`,
  )
const tooMany = (): Error =>
  new Error(`That is over the limit of 1,000 files in one snippet. Open a smaller folder. ${KEPT}`)

function entryOf(entry: FileSystemEntry): Entry {
  const { name } = entry
  if (entry.isFile)
    return {
      name,
      file: () => new Promise((resolve, reject) => (entry as FileSystemFileEntry).file(resolve, reject)),
    }
  async function children(): Promise<Entry[]> {
    const reader = (entry as FileSystemDirectoryEntry).createReader()
    const all: Entry[] = []
    for (;;) {
      const batch = await new Promise<FileSystemEntry[]>((resolve, reject) =>
        reader.readEntries(resolve, reject),
      )
      if (batch.length === 0) return all
      all.push(...batch.map(entryOf))
    }
  }
  return { name, children }
}

/** This must be called during the drop, after which the browser tells nothing more. */
export function droppedEntries({ items }: DataTransfer): Entry[] {
  return [...items].flatMap((item) => {
    const [entry, file] = [item.webkitGetAsEntry(), item.getAsFile()]
    if (entry?.isDirectory) return entryOf(entry)
    return file ? { name: file.name, file: () => Promise.resolve(file) } : []
  })
}

/** A picker gives a folder as a flat list of files with their paths. */
export function chosenEntries(files: File[], depth = 0): Entry[] {
  const folders = new Map<string, File[]>()
  const entries: Entry[] = []
  for (const file of files) {
    const [name = file.name, ...rest] = file.webkitRelativePath.split('/').filter(Boolean).slice(depth)
    if (rest.length === 0) entries.push({ name, file: () => Promise.resolve(file) })
    else if (!folders.get(name)?.push(file)) folders.set(name, [file])
  }
  for (const [name, inside] of folders)
    entries.push({ name, children: () => Promise.resolve(chosenEntries(inside, depth + 1)) })
  return entries
}

/** The patterns of the file at this path among the entries, if there is one. */
async function rulesIn(entries: Entry[], [first, ...rest]: string[], base: string): Promise<Rules[]> {
  const entry = entries.find(({ name }) => name === first)
  if (entry && 'children' in entry) return rulesIn(await entry.children(), rest, base)
  if (!entry || rest.length > 0) return []
  const source = await (await entry.file()).text()
  return [{ base, patterns: ignore({ ignorecase: false, allowRelativePaths: true }).add(source) }]
}

/** The nearest `.gitignore` that has a word on a path decides. */
function isIgnored(rules: Rules[], path: string): boolean {
  const verdicts = rules.map(({ base, patterns }) => patterns.test(path.slice(base.length)))
  return verdicts.find(({ ignored, unignored }) => ignored || unignored)?.ignored ?? false
}

export async function openEntries(given: Entry[]): Promise<Opened> {
  const [only] = given
  const top = given.length === 1 && only && 'children' in only ? only : undefined
  const isOneFile = given.length === 1 && !top
  const opened: Opened = { files: [], folder: top?.name, leftOut: [] }
  let size = 0

  async function read(path: string, fileOf: () => Promise<File>): Promise<void> {
    const unreadable = (): never => {
      throw new Error(
        `${printable(path)} could not be read. If it is still being written, open it again, or open a copy. ${KEPT}`,
      )
    }
    const file = await fileOf().catch(unreadable)
    const bytes = new Uint8Array(
      await (file.size > MAX_BYTES ? file.slice(0, 4096) : file).arrayBuffer().catch(unreadable),
    )
    const text = openBytes(path, bytes)
    if (!text && isOneFile)
      throw new Error(`${printable(path)} is not text, and only text can be published. ${KEPT}`)
    if (!text) return void opened.leftOut.push(`${path} (not text)`)
    if (file.size === 0 && isOneFile)
      throw new Error(`${printable(path)} is empty, so there is nothing in it to publish. ${KEPT}`)
    if (file.size > MAX_BYTES || (size += text.text.length) > MAX_TEXT_BYTES) throw tooLarge()
    if (opened.files.push(text) > MAX_FILES) throw tooMany()
  }

  async function walk(entries: Entry[], base: string, outer: Rules[]): Promise<void> {
    const sources = base === '' ? ['.gitignore', '.git/info/exclude'] : ['.gitignore']
    const own = await Promise.all(sources.map((source) => rulesIn(entries, source.split('/'), base)))
    const rules = [...own.flat(), ...outer]
    for (const entry of entries.toSorted((a, b) => Number(a.name > b.name) - Number(a.name < b.name))) {
      const path = base + entry.name + ('file' in entry ? '' : '/')
      if (entry.name === '.git') opened.leftOut.push(`${path} (git’s own)`)
      else if (!isOneFile && isIgnored(rules, path)) opened.leftOut.push(`${path} (.gitignore)`)
      else if ('file' in entry) await read(path, entry.file)
      else await walk(await entry.children(), path, rules)
    }
  }

  await walk(top ? await top.children() : given, '', [])
  if (opened.files.length === 0) throw new Error(`There is no text file in that to publish. ${KEPT}`)
  return opened
}

/** Throws if a draft has grown past what one snippet can hold. */
export function checkLimits(draft: Draft): void {
  const sizeOf = isPlain(draft) ? ({ text }: OpenFile) => byteLengthOf(text) : sizeInForm
  if (draft.files.length > MAX_FILES) throw tooMany()
  if (draft.files.reduce((sum, file, index) => sum + sizeOf(file, index), 0) > MAX_TEXT_BYTES)
    throw tooLarge()
}
