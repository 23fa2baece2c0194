import { ignoring, invalidOption } from '../../../common/errors.js'
import { filesIn, type SnippetJson } from '../../../daemon/snippet-json.js'
import { diffOf, UNNAMED } from '../../../snippet/documents/diff.js'
import { parseReference, readRevision, selectorOf, type Reference } from '../../../snippet/reference.js'
import { unwrap } from '../../../snippet/unwrap.js'
import { note, printJson, printText } from '../../output.js'
import { withReader, type Reader, type ReaderOptions } from '../../reader.js'
import { noteUnconfirmed } from '../ref.js'

/** A revision by its number, as `latest`, or by its own uid, which is the only name of a superseded one. */
function referenceOf(word: string): Partial<Reference> {
  const revision = readRevision(word)
  if (revision !== undefined) return { revision }
  if (word.length >= 26) return parseReference(word)
  throw invalidOption('Name a revision by its number, by its uid, or as "latest".')
}

/** The newest below a number that has not been withdrawn. */
async function revisionBefore(reader: Reader, number: number): Promise<SnippetJson | undefined> {
  for (let revision = number - 1; revision > 0; revision--) {
    const found = await reader.read({ revision, withFiles: true }).catch(ignoring('GONE'))
    if (found) return found
  }
  return undefined
}

export function diff(
  options: ReaderOptions & { raw?: boolean },
  given: string,
  from?: string,
  to?: string,
): Promise<void> {
  const input = unwrap(given)
  const newer = to === undefined && selectorOf(input) ? {} : referenceOf(to ?? 'latest')
  const older = from === undefined ? undefined : referenceOf(from)
  return withReader(options, input, async (reader) => {
    const after = await reader.read({ ...newer, withFiles: true })
    const before = older
      ? await reader.read({ ...older, withFiles: true })
      : await revisionBefore(reader, after.revision)
    const patch = before ? diffOf(filesIn(before, UNNAMED), filesIn(after, UNNAMED)) : ''
    if (options.json) printJson({ from: before?.revision ?? null, to: after.revision, diff: patch })
    else printText(patch, options)
    if (!before) note('This is the first revision, so there is no change to show.')
    noteUnconfirmed(after)
  })
}
