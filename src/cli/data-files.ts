/** What the commands for the data tools share. */
import { statSync } from 'node:fs'
import { invalidOption } from '../common/errors.js'
import { pathsOf } from '../common/paths.js'
import { dataFolder } from '../daemon/locate.js'
import type { Options } from './options.js'

export const SALVAGE =
  'Restore a backup, or "export" what can be read and "import" it into a new data folder.'

/** Other commands make a new node in an empty folder. Here that would pass off a mistyped path as a sound store. */
export async function existingDataFolder(options: Options): Promise<string> {
  const { root, file } = pathsOf(await dataFolder(options))
  if (statSync(file, { throwIfNoEntry: false })) return root
  throw invalidOption(`${root} is not a data folder. Check --data.`)
}
