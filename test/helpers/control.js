import { askDaemon, connectToDaemon } from '../../dist/daemon/control-client.js'

/** Asks a daemon over its control socket, without the cost of a process for each command. */
export async function call({ data }, operation, args = {}) {
  return askDaemon(await connectToDaemon(data), { operation, args }, () => undefined)
}
