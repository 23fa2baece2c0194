import { PassTechError } from '../../common/errors.js'
import { formatUnplaced, plural } from '../../common/format.js'
import { withFederation } from '../connect.js'
import { existingDataFolder } from '../data-files.js'
import type { Options } from '../options.js'
import { note, printJson } from '../output.js'
import { withProgress } from '../progress.js'

export async function drain(options: Options): Promise<void> {
  await existingDataFolder(options)
  const report = await withFederation(options, (session) =>
    withProgress('Handing over', (show) => session.call('drain', {}, show)),
  )
  const { ok, snippets, fewerCopies, withdrawals, unplaced } = report
  if (options.json) printJson(report)
  else {
    note(
      `Other nodes hold ${plural(snippets, 'snippet')} and ${plural(withdrawals, 'withdrawal')} from here.`,
    )
    if (fewerCopies > 0)
      note(
        `There are too few other nodes for all copies, so ${plural(fewerCopies, 'snippet')} will have fewer than usual.`,
      )
    for (const left of unplaced) {
      const { count, histories = 0, message, uids } = left
      const unnamed = count - histories - uids.length
      const more = unnamed > 0 ? [`and ${unnamed} more`] : []
      note([`Not handed over: ${formatUnplaced(left)}. ${message}`, ...uids, ...more].join('\n  '))
    }
    if (ok)
      note(
        'This node can be stopped and wiped. To revise or withdraw its own snippets later, keep an "export", which has their tokens and edit keys.',
      )
  }
  if (!ok) throw new PassTechError('UNREACHABLE', 'Do not wipe this node yet. Run "drain" again to go on.')
}
