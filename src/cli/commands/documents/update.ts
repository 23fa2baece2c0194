import { invalidOption } from '../../../common/errors.js'
import { plural } from '../../../common/format.js'
import type { ArgsOf } from '../../../daemon/session.js'
import { withWrites } from '../../connect.js'
import { readDrafts, type DraftOptions } from '../../folders/drafts.js'
import { noteTaken, showDraft } from '../../folders/summary.js'
import type { Options } from '../../options.js'
import { note, print, printJson } from '../../output.js'
import { withTransferProgress } from '../../progress.js'
import { explainNoCopies } from '../add.js'

export type ReviseOptions = Options & DraftOptions & { message?: string; editKey?: string }

export async function update(
  options: ReviseOptions & { base?: number | string; dryRun?: boolean },
  uid: string,
  operands: string[],
): Promise<void> {
  if (operands.length > 1 && !options.together)
    throw invalidOption('A revision is one snippet. To make it of several files, add --together.')
  for (const draft of await readDrafts(operands, options)) {
    if (options.dryRun) showDraft(draft, options)
    if (draft.refusal) throw draft.refusal
    if (!options.dryRun)
      await publishRevision(options, { uid, text: draft.content, base: options.base }, () => noteTaken(draft))
  }
}

export function publishRevision(
  options: ReviseOptions,
  args: ArgsOf<'update'>,
  onPublished?: () => void,
): Promise<void> {
  const { name, message, editKey, json } = options
  return withWrites(options, async (session) => {
    const { replacedFiles, wanted, ...done } = await withTransferProgress('Sending copies', (show) =>
      session.call('update', { ...args, name, message, editKey }, show),
    )
    const { uid, revision, latest, url, ticket, copies, problem, unchanged, unconfirmed } = done
    if (!unchanged) onPublished?.()
    if (json) printJson(done)
    else print(uid)
    if (unchanged) note(`Nothing has changed since revision ${revision}, so nothing was published.`)
    else if (!json)
      note(
        `Revision ${revision}, with ${plural(copies, 'copy', 'copies')} on peers. The newest is always at ${url ?? latest}`,
      )
    if (ticket && !json) note(`Ticket: ${ticket}`)
    if (replacedFiles)
      note(
        `Warning: this one text replaces the ${plural(replacedFiles, 'file')} of the revision before, which stays in the history. To change one file, use "pass-tech edit --file", or give "update" the whole folder.`,
      )
    if (problem) note(problem.message)
    if (unconfirmed)
      note(
        'Another machine may have made a revision that you have not seen, since not all peers could be asked, or none had the newest text. If so, the history will have both.',
      )
    if (copies === 0 && wanted !== 0 && !unchanged && !json && problem?.code !== 'REVISION_NOT_COPIED')
      note(await explainNoCopies(session))
  })
}
