import { silent } from '../../dist/common/log.js'
import { startControlServer } from '../../dist/daemon/control-server.js'
import { commandsOn } from './processes.js'
import { cleanUp } from './scope.js'

/** Lets real commands reach a node in this process as they reach a daemon's. */
export async function takeCommands(node) {
  const server = await startControlServer(
    { node, daemon: true, http: null, copies: node.federation.options.copies },
    silent,
  )
  cleanUp(() => server.close())
  return { data: node.dataFolder, ...commandsOn(node.dataFolder) }
}
