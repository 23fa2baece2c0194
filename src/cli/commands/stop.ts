import { stopDaemon } from '../../daemon/session.js'
import type { Options } from '../options.js'
import { report } from '../output.js'

export async function stop(options: Options): Promise<void> {
  const stopped = await stopDaemon(options)
  report(options, { stopped }, stopped ? 'The daemon has stopped.' : 'No daemon is running on this data folder.')
}
