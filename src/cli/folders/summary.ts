/** Tells the user what a draft has in it, and what was left out of it. */
import { printable } from '../../common/errors.js'
import { formatSize, plural } from '../../common/format.js'
import type { SnippetFile } from '../../snippet/files/form.js'
import { secretIn } from '../../snippet/files/secrets.js'
import { listOf } from '../../snippet/files/view.js'
import type { Options } from '../options.js'
import { note, print, printJson } from '../output.js'
import { describeLeftOut, type Draft } from './drafts.js'

const sizeOf = ({ text }: { text: string }): number => Buffer.byteLength(text)

function amountOf(files: SnippetFile[]): string {
  return `${plural(files.length, 'file')} (${formatSize(files.reduce((sum, file) => sum + sizeOf(file), 0))})`
}

/** A file that is named by itself is not refused for looking like a secret, and rules from outside a folder do not apply. */
function warnOf({ label, content, name, ignoredAbove = [] }: Draft): void {
  const secret = typeof content === 'string' && secretIn({ path: name ?? '', text: content })
  const remedy = 'Snippets are public, and "pass-tech withdraw" takes one back.'
  if (secret) note(`Warning: ${label} looks like a secret (${secret}). ${remedy}`)
  if (ignoredAbove.length > 0)
    note(
      `Warning: git ignores ${listOf(ignoredAbove)}, by rules from outside the folder, which do not apply here. ${remedy}`,
    )
}

/** Says what was taken from the disk, unless that is plain from the command. */
export function noteTaken(draft: Draft): void {
  const { content, leftOut = [] } = draft
  warnOf(draft)
  if (typeof content === 'string') return
  note(`Took ${amountOf(content)}: ${listOf(content.map(({ path }) => path))}.`)
  if (leftOut.length > 0) note(`Left out: ${describeLeftOut(leftOut)}.`)
}

/** Lists all of a draft, in place of publishing it. */
export function showDraft(draft: Draft, { json }: Options): void {
  const { label, name, content, leftOut = [] } = draft
  warnOf(draft)
  const files =
    typeof content === 'string' ? [{ path: name ?? '-', text: content, executable: false }] : content
  if (json) {
    const listed = files.map(({ path, executable, ...file }) => ({ path, bytes: sizeOf(file), executable }))
    return printJson({ name: name ?? null, files: listed, leftOut })
  }
  note(`Would publish ${amountOf(files)} from ${label}:`)
  for (const { path } of files) print(printable(path))
  for (const { path, reason } of leftOut) note(`Left out: ${printable(`${path} (${reason})`)}`)
}
