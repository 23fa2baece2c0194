import { resolve } from 'node:path'
import { formatSize } from '../../common/format.js'
import type { Session } from '../../daemon/session.js'
import { checkPages } from '../../node/check-pages.js'
import { withWrites } from '../connect.js'
import { existingDataFolder, SALVAGE } from '../data-files.js'
import type { Options } from '../options.js'
import { report } from '../output.js'
import { withProgress } from '../progress.js'

export async function backup(options: Options, folder: string): Promise<void> {
  await checkPages(await existingDataFolder(options), `No backup was made. ${SALVAGE}`)
  const backUp = async (session: Session): Promise<void> => {
    const done = await withProgress('Backing up', (show) =>
      session.call('backup', { folder: resolve(folder) }, show),
    )
    report(
      options,
      done,
      `Backed up ${formatSize(done.bytes)} to ${done.path}. To restore, stop the daemon and put that in the data folder's place.`,
    )
  }
  await withWrites(options, backUp, 'store')
}
