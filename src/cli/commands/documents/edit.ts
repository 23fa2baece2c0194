import { spawnSync } from 'node:child_process'
import { existsSync, mkdtempSync, rmSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { EXCLUDED, walk } from '../../folders/walk.js'
import { noteTaken } from '../../folders/summary.js'
import { type Draft } from '../../folders/drafts.js'
import { codeOf, invalidOption, messageOf, PassTechError, printable, quote } from '../../../common/errors.js'
import { filesIn, type SnippetJson } from '../../../daemon/snippet-json.js'
import { variable } from '../../../daemon/sources.js'
import type { SnippetFile } from '../../../snippet/files/form.js'
import { fileNameOf, findFile, listOf } from '../../../snippet/files/view.js'
import { obstacleOn } from '../../../snippet/files/paths.js'
import { withFederation } from '../../connect.js'
import { gatherFolder } from '../../folders/gather.js'
import { writeFiles } from '../../folders/write.js'
import { readToPublish } from '../../files/input.js'
import { holdingSignals, interruption, whileIgnoringSignals } from '../../signals.js'
import { publishRevision, type ReviseOptions } from './update.js'

/** What editors leave beside a file. */
const LITTER = ['.*.sw[a-p]', '\\#*#', '*~', '.DS_Store']

/** The data folder is not held while the editor runs, so other commands go on. */
export async function edit(options: ReviseOptions & { file?: string }, input: string): Promise<void> {
  const { editKey, file } = options
  const { first, snippet } = await withFederation(options, (session) =>
    session.call('revisable', { uid: input, editKey }),
  )
  const files = filesToEdit(snippet)
  const opened = file === undefined ? (snippet.files ? undefined : files[0]) : findFile(files, file)
  const folder = mkdtempSync(join(tmpdir(), 'pass-tech-edit-'))
  const target = join(folder, opened?.path ?? '')
  let isWorthKeeping = false
  try {
    writeFiles(folder, files)
    isWorthKeeping = true
    runEditor(target)
    await holdingSignals(async () => {
      const draft = snippet.files
        ? await readFiles(folder, files, options)
        : { content: await readToPublish(target, {}) }
      await publishRevision(options, { uid: first, text: draft.content, base: snippet.uid }, () =>
        noteTaken({ ...draft, label: 'The text', name: undefined }),
      )
    })
    isWorthKeeping = false
  } catch (cause) {
    if (!isWorthKeeping) throw cause
    const kept = printable(snippet.files ? folder : target)
    const message = `${interruption.aborted ? 'It was interrupted.' : messageOf(cause)} Your edit is kept in ${kept} and "pass-tech update ${first} ${kept}" publishes it${codeOf(cause) === 'CONFLICT' ? ', but in place of the other change' : ''}.${snippet.files ? warnOfIgnored(folder, files) : ''}`
    throw new PassTechError(cause instanceof PassTechError ? cause.code : 'STOPPED', message, { cause })
  } finally {
    if (!isWorthKeeping) rmSync(folder, { recursive: true, force: true })
  }
}

/** A text is under its own name if that can be written, since editors go by the extension. */
function filesToEdit(snippet: SnippetJson): SnippetFile[] {
  const name = obstacleOn(process.platform, [fileNameOf(snippet, '')]) ? null : snippet.name
  return filesIn({ ...snippet, name }, 'snippet.txt')
}

async function readFiles(
  folder: string,
  base: SnippetFile[],
  { force }: ReviseOptions,
): Promise<Pick<Draft, 'content' | 'leftOut'>> {
  const { files, leftOut, refusal } = await gatherFolder(folder, { force, base, exclude: LITTER })
  if (refusal) throw refusal
  const order = new Map(base.map(({ path }, index) => [path, index]))
  const rankOf = ({ path }: SnippetFile): number => order.get(path) ?? base.length
  return {
    content: files.sort((a, b) => rankOf(a) - rankOf(b)),
    leftOut: leftOut.filter(({ reason }) => reason !== EXCLUDED),
  }
}

/** `update` follows the folder's rules also for the files that the revision had. */
function warnOfIgnored(folder: string, base: SnippetFile[]): string {
  const found = new Set<string>()
  try {
    for (const each of walk(folder, () => false)) if ('file' in each) found.add(each.path)
  } catch {
    // `update` says what is wrong with the folder.
    return ''
  }
  const ignored = base.flatMap(({ path }) => (!found.has(path) && existsSync(join(folder, path)) ? path : []))
  return ignored.length === 0
    ? ''
    : ` That leaves out ${listOf(ignored)}, which .gitignore names, unless you run it in that folder with "--together ." and those paths.`
}

/** As with git, the setting is a shell command, so it may have arguments. The path is never part of that command. */
function runEditor(path: string): void {
  const isWindows = process.platform === 'win32'
  const editor = variable('VISUAL') ?? variable('EDITOR') ?? (isWindows ? 'notepad' : 'vi')
  const env = { ...process.env, EDITED_PATH: path }
  const command = `${editor} ${isWindows ? '"%EDITED_PATH%"' : '"$EDITED_PATH"'}`
  const { status, signal } = whileIgnoringSignals(() =>
    spawnSync(command, { shell: true, stdio: 'inherit', env }),
  )
  if (status !== 0)
    throw invalidOption(
      `The editor ${quote(editor)} ended with ${signal ?? `status ${status}`}, so nothing was published.`,
    )
}
