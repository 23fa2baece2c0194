import { printable } from '../../../common/errors.js'
import { unwrap } from '../../../snippet/unwrap.js'
import { note, printJson, printTable } from '../../output.js'
import { withReader, type ReaderOptions } from '../../reader.js'

export function history(options: ReaderOptions, input: string): Promise<void> {
  return withReader(options, unwrap(input), async (reader) => {
    const { items, losses = [] } = await reader.history()
    if (options.json) printJson(items)
    else {
      const rows = items.map(({ revision, uid, created, message, withdrawn, superseded }) => {
        const state = withdrawn ? 'withdrawn' : superseded ? 'superseded' : 'published'
        return [String(revision), uid, created, state, printable(message ?? '')]
      })
      printTable([['REVISION', 'UID', 'CREATED', 'STATE', 'MESSAGE'], ...rows])
    }
    for (const loss of losses) note(loss)
    if (items[0]?.unconfirmed)
      note('Not all who would know could be asked, so revisions may be missing from this list.')
  })
}
