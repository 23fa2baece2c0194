/** What the editor holds. The gateway and the page's script both use this, so it needs nothing of Node.js. */
import { printable } from '../../common/errors.js'
import type { SnippetFile } from '../../snippet/files/form.js'
import { secretIn } from '../../snippet/files/secrets.js'

/** The revision that a draft was made from. */
export interface Base {
  /** The uid of its document's first snippet. */
  first: string
  uid: string
  revision: number
}

export interface Draft<File extends SnippetFile = SnippetFile> {
  name: string
  /** There is always one. A plain text is one file with an empty path. */
  files: File[]
  /** A revision has none of its own. */
  expires: string
  base: Base | null
  /** For the history. */
  message: string
}

/** Something that the writer must agree to before a draft is published. Its value names exactly what was agreed to. */
export interface Question {
  value: string
  label: string
}

export interface Refusal {
  code: string
  message: string
  question?: Question
  /** Markup that shows the revision which came first. */
  rival?: string
}

/** A draft on its way to the gateway. */
export interface Submission {
  draft: Draft
  /** A random secret. The gateway publishes once for it, however often it is sent. */
  id: string
  /** The gateway's time before it was first sent, in Unix milliseconds. After a restart, its snippet is looked for from then on. */
  since: number
  /** Names this state of the draft. */
  stamp: string
  editKey: string
  /** The values of the questions that were agreed to. */
  agreed: string[]
}

export interface Outcome extends Base {
  /** That of the submission which was published. It is another if an answer was lost, and the draft has changed since. */
  stamp: string
  editKey: string
  /** Only a first snippet has this. */
  token?: string | undefined
  expires: number | null
  copies: number
  unchanged?: boolean | undefined
  problem?: { message: string } | undefined
}

/** A text area with more than this is too slow to edit in. */
export const MAX_EDITABLE = 1024 * 1024

export const blankFile = (path = ''): SnippetFile => ({ path, text: '', executable: false })

export const isPlain = ({ files }: Draft): boolean => files.length === 1 && files[0]?.path === ''

/** A path like this one that no file has. */
export function freePath(files: SnippetFile[], wanted: string): string {
  const taken = new Set(files.map(({ path }) => path))
  let path = wanted
  for (let number = 2; taken.has(path); number++)
    path = wanted.replace(/(?<=[^/])(\.[^./]*)?$/, `-${number}$1`)
  return path
}

/** A plain text that gets company becomes a file, under the name that it had. */
export function asFiles<File extends SnippetFile>(draft: Draft<File>): Draft<File> {
  const [first] = draft.files
  if (!first || !isPlain(draft)) return draft
  return { ...draft, name: '', files: [{ ...first, path: draft.name.trim() || 'text.txt' }] }
}

/** The draft with opened files. They take the place of a blank text, or of a file at their path that may be replaced. */
export function withFiles<File extends SnippetFile>(
  draft: Draft<File>,
  opened: File[],
  mayReplace: (file: File) => boolean,
): Draft<File> {
  const [[old], [first]] = [draft.files, opened]
  if (!old || !first) return draft
  const isOne = opened.length === 1 && !first.path.includes('/')
  const isBlank = isPlain(draft) && old.text === ''
  if (isOne && (isBlank || (isPlain(draft) && draft.name === first.path && mayReplace(old))))
    return { ...draft, name: draft.name || first.path, files: [{ ...first, path: '' }] }
  const { files: kept, ...rest } = isBlank ? { ...draft, files: [] } : asFiles(draft)
  const files = [...kept]
  for (const file of opened) {
    const at = kept.findIndex((each) => each.path === file.path && mayReplace(each))
    if (at === -1) files.push({ ...file, path: freePath(files, file.path) })
    // A browser is not told which files are programs.
    else files[at] = { ...file, executable: kept[at]?.executable ?? false }
  }
  return { ...rest, files }
}

/** The refusal of files that look like secrets, unless the writer has agreed to just these. */
export function refusalOfSecrets({ name, files }: Draft, agreed: string[]): Refusal | undefined {
  const secrets = files.flatMap(({ path, text }) => {
    const secret = secretIn({ path: path || name, text })
    return secret ? `${printable(path || name || 'the text')} (${secret})` : []
  })
  const value = `secrets ${secrets.join()}`
  if (secrets.length === 0 || agreed.includes(value)) return undefined
  return {
    code: 'SECRET',
    message: `This looks like a secret: ${secrets.join(', ')}. Snippets are public, and are copied to other people’s disks. Take it out, or tick the box.`,
    question: { value, label: 'Publish it all the same' },
  }
}
