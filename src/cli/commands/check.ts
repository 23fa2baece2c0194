import { PassTechError } from '../../common/errors.js'
import { formatSize } from '../../common/format.js'
import { withSession } from '../../daemon/session.js'
import { checkPages } from '../../node/check-pages.js'
import { existingDataFolder, SALVAGE } from '../data-files.js'
import type { Options } from '../options.js'
import { printJson, printTable } from '../output.js'
import { withProgress } from '../progress.js'

export async function check(options: Options & { repair?: boolean }): Promise<void> {
  const { repair = false } = options
  await checkPages(await existingDataFolder(options), SALVAGE)
  const found = await withSession(options, repair ? 'network' : 'store', (session) =>
    withProgress('Checking', (show) => session.call('check', { repair }, show)),
  )
  if (options.json) printJson(found)
  else {
    printTable([
      ['Records', `${found.records} sound, ${formatSize(found.bytes)}`],
      ['Tombstones', String(found.tombstones)],
      ...(found.histories > 0 ? [['Histories', `${found.histories} sound`]] : []),
      ['Store', `${formatSize(found.dataBytes)} in use, in a file of ${formatSize(found.fileBytes)}`],
      ['Indexes', found.stale.length === 0 ? 'sound' : `stale: ${found.stale.join(', ')}`],
      ...(repair ? [['Repaired', String(found.repaired)]] : []),
      ...found.damaged.map((uid) => ['Damaged', uid]),
    ])
  }
  if (found.ok) return
  const remedy = repair
    ? 'No peer gave a sound record. Try later, import it, or "deny" it to give it up.'
    : 'Run "pass-tech check --repair".'
  throw new PassTechError('STORE_FAILED', `The store is damaged. ${remedy}`)
}
