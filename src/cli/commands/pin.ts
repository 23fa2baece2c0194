import { withSession } from '../../daemon/session.js'
import { withFederation } from '../connect.js'
import type { Options } from '../options.js'
import { report } from '../output.js'
import { withTransferProgress } from '../progress.js'

export async function pin(options: Options, uid: string): Promise<void> {
  const done = await withFederation(options, (session) =>
    withTransferProgress('Fetching', (show) => session.call('pin', { uid }, show)),
  )
  report(options, done, `Pinned ${done.uid}.`)
}

export async function unpin(options: Options, uid: string): Promise<void> {
  const done = await withSession(options, 'store', (session) => session.call('unpin', { uid }))
  report(options, done, `Unpinned ${done.uid}. This node may now evict it when space is short.`)
}
