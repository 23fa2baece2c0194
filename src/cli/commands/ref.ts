import { invalidOption, printable } from '../../common/errors.js'
import { plural } from '../../common/format.js'
import { filesIn, type SnippetJson } from '../../daemon/snippet-json.js'
import { findFile, splitFileLink } from '../../snippet/files/view.js'
import { unwrap } from '../../snippet/unwrap.js'
import { isStandardOutput, save } from '../files/destination.js'
import { writeFiles } from '../folders/write.js'
import { note, printJson, printText } from '../output.js'
import { withReader, type ReaderOptions } from '../reader.js'
import { holdingSignals } from '../signals.js'

type RefOptions = ReaderOptions & { output?: string; raw?: boolean; file?: string; force?: boolean }

export async function ref(given: RefOptions, input: string): Promise<void> {
  const { link, path } = splitFileLink(input)
  if (given.output === '') throw invalidOption('-o needs the path of a file or a folder.')
  const output = given.output === undefined || isStandardOutput(given.output) ? '-' : given.output
  const options = { file: path, ...given, output }
  const { json, file } = options
  const wanted = {
    withFiles: json || file !== undefined || output !== '-',
    looksAhead: process.stdout.isTTY && !json,
  }
  await withReader(options, unwrap(link), async (reader) => {
    const snippet = await reader.read(wanted)
    await deliver(snippet, options)
    const { newer, text } = snippet
    const lineEnd = process.stdout.isTTY && output === '-' && !json && !text.endsWith('\n') ? '\n' : ''
    if (newer)
      note(`${lineEnd}Revision ${newer.revision} is newer. "pass-tech ref ${newer.reference}" prints it.`)
    noteUnconfirmed(snippet, lineEnd)
  })
}

export function noteUnconfirmed({ unconfirmed, revision }: SnippetJson, before = ''): void {
  if (unconfirmed)
    note(
      `${before}Revision ${revision} is the newest that could be had. There may be a newer one, since not all peers could be asked, or none had its text.`,
    )
}

async function deliver(
  snippet: SnippetJson,
  { json, output = '-', raw, file, force }: RefOptions,
): Promise<void> {
  const one = file === undefined ? undefined : findFile(filesIn(snippet), file)
  const chosen = one ?? snippet
  if (output === '-') return json ? printJson(chosen) : printText(chosen.text, { raw })
  if (!json && (output.endsWith('/') || (snippet.files && !one))) {
    const files = one ? [one] : filesIn(snippet)
    await holdingSignals(() => writeFiles(output, files, { force }))
    const written =
      files.length === 1 ? `the file ${printable(files[0]?.path ?? '')}` : plural(files.length, 'file')
    return note(`Wrote ${written} to ${printable(output)}.`)
  }
  const mode = !json && one?.executable ? 0o777 : 0o666
  await save(output, [json ? `${JSON.stringify(chosen)}\n` : chosen.text], { existing: 'overwrite', mode })
}
