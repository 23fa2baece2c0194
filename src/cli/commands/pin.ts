import { selectorOf } from '../../snippet/reference.js'
import { formatLocalTime } from '../../common/format.js'
import { forEachUid, withWrites } from '../connect.js'
import type { Options } from '../options.js'
import { report } from '../output.js'
import { withTransferProgress } from '../progress.js'

export function pin(options: Options, uids: string[]): Promise<void> {
  return withWrites(options, (session) =>
    forEachUid(uids, async (uid) => {
      const done = await withTransferProgress('Fetching', (show) => session.call('pin', { uid }, show))
      const sentences = [
        `Pinned ${done.uid}.`,
        done.unconfirmed
          ? 'That is the newest revision that could be had, but there may be a newer one.'
          : selectorOf(uid) === 'latest' && 'That is the newest revision now. Later ones are not pinned.',
        done.expires && `It still expires, on ${formatLocalTime(new Date(done.expires))}.`,
      ]
      report(options, done, sentences.filter(Boolean).join(' '))
    }),
  )
}

export function unpin(options: Options, uids: string[]): Promise<void> {
  return withWrites(
    options,
    (session) =>
      forEachUid(uids, async (uid) => {
        const done = await session.call('unpin', { uid })
        report(options, done, `Unpinned ${done.uid}. This node may now evict it when space is short.`)
      }),
    'store',
  )
}
