import type { NodeOptions, PassTechNode, WaitOptions } from './node/api.js'
import { openNode, readTicket } from './node/index.js'

export type * from './node/api.js'
export { PassTechError, type ErrorCode } from './common/errors.js'
export type { Logger } from './common/log.js'
export { formatUid, parseUid } from './snippet/uid.js'

/** Opens the data folder and starts a node. Resolves once its peers are joined, or after three seconds. */
export function createNode(options: NodeOptions): Promise<PassTechNode> {
  return openNode(options)
}

/** The text of a ticket, checked against its uid. It needs no node and no data folder, and joins nothing. */
export async function refTicket(ticket: string, { signal }: WaitOptions = {}): Promise<string> {
  return (await readTicket(ticket, { signal })).text
}
