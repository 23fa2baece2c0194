import type { NodeOptions, PassTechNode } from './api.js'
import { openNode } from './open.js'

export type * from './api.js'
export { PassTechError, type ErrorCode } from './errors.js'
export type { Logger } from './log.js'
export { formatUid, parseUid } from './snippet/uid.js'

/** Opens the data folder and starts a node. Resolves once its peers are joined, or after three seconds. */
export function createNode(options: NodeOptions): Promise<PassTechNode> {
  return openNode(options)
}
