/** Turns a command's operands into what it is to publish. */
import { statSync } from 'node:fs'
import { basename, resolve } from 'node:path'
import { invalidOption, PassTechError } from '../../common/errors.js'
import type { SnippetFile } from '../../snippet/files/form.js'
import { listOf } from '../../snippet/files/view.js'
import { labelOf, readToPublish } from '../files/input.js'
import { descriptorOf } from '../files/paths.js'
import { gatherFolder, gatherTogether, type Gathered, type GatherOptions } from './gather.js'

export interface DraftOptions extends GatherOptions {
  name?: string
  together?: boolean
  tail?: boolean
}

/** One snippet that is yet to be published. */
export interface Draft extends Partial<Omit<Gathered, 'files'>> {
  /** Where it came from, for messages. */
  label: string
  /** The operand that it was read from, if that is one file or folder. */
  path?: string | undefined
  name: string | undefined
  content: string | SnippetFile[]
}

const ADVICE = { ENOENT: 'To publish the words themselves, pipe them in.' }

function isFolder(operand: string): boolean {
  try {
    return operand !== '-' && statSync(operand).isDirectory()
  } catch {
    // Reading it gives the message.
    return false
  }
}

/** Standard input and a shell's `<(…)` have no name worth keeping. */
function nameOf(file: string): string | undefined {
  return (descriptorOf(file, 0) === undefined && basename(resolve(file))) || undefined
}

export const describeLeftOut = (leftOut: Gathered['leftOut']): string =>
  listOf(leftOut.map(({ path, reason }) => `${path} (${reason})`))

function draftOf(
  label: string,
  name: string | undefined,
  { files, leftOut, ignoredAbove, refusal }: Gathered,
): Draft {
  if (files.length === 0 && !refusal) {
    const rest = leftOut.length > 0 ? ` Left out: ${describeLeftOut(leftOut)}.` : ''
    refusal = new PassTechError('INVALID_TEXT', `${label} is a folder with no files to publish.${rest}`)
  }
  return { label, name, content: files, leftOut, ignoredAbove, refusal }
}

/** All is read before any is published. One bad file then publishes nothing, and a slow pipe does not hold the data folder. */
export async function readDrafts(given: string[], options: DraftOptions): Promise<Draft[]> {
  const { name, together, encoding, exclude, lossy = false, tail = false } = options
  if (given.length === 0 && (process.stdin.isTTY || together)) {
    const advice = together
      ? 'Name the files.'
      : 'Name a file, pipe text in, or give "-" to type it and end with Ctrl+D.'
    throw invalidOption(`Nothing to add. ${advice}`)
  }
  if (exclude && !together && !given.some(isFolder))
    throw invalidOption('--exclude leaves files of a folder out, and no folder is named.')
  if (tail && (together || given.some(isFolder)))
    throw invalidOption(
      '--tail keeps the end of one text, so it cannot be used on a folder or with --together.',
    )
  if (together) return [draftOf(listOf(given), name, await gatherTogether(given, { ...options, lossy }))]
  if (given.length > 1 && name !== undefined) {
    const advice = 'Several files keep their own names, unless --together makes one snippet of them.'
    throw invalidOption(`--name is for one file. ${advice}`)
  }
  const drafts: Draft[] = []
  for (const file of given.length > 0 ? given : ['-']) {
    const label = labelOf(file)
    if (isFolder(file)) {
      drafts.push({
        ...draftOf(label, name ?? nameOf(file), await gatherFolder(file, { ...options, lossy })),
        path: file,
      })
      continue
    }
    const mayBeEmpty = file !== '-' && given.length > 1
    const content = await readToPublish(file, { encoding, lossy, tail, mayBeEmpty, advice: ADVICE })
    if (content === '') {
      const advice = 'Leave it out and add the others again, or add them as one snippet with --together.'
      throw new PassTechError('INVALID_TEXT', `${label}: It is empty. Nothing was published. ${advice}`)
    }
    drafts.push({ label, path: file === '-' ? undefined : file, name: name ?? nameOf(file), content })
  }
  return drafts
}
