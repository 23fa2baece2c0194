import type { NodeOptions, PassTechNode } from './node/api.js'
import { LocalNetwork } from './node/index.js'

export type TestnetOptions = Omit<NodeOptions, 'data'>

export interface Testnet {
  /** In the order they were added. A stopped node keeps its place. */
  readonly nodes: readonly PassTechNode[]
  /** Starts one more node, which joins through the first that is running. */
  addNode(options?: TestnetOptions): Promise<PassTechNode>
  /** Stops a node if it is running, and starts it on the same folder and port, with no peers given. */
  restart(index: number): Promise<PassTechNode>
  /** Stops every node and deletes their data. */
  stop(): Promise<void>
}

/** Starts real nodes on loopback, in this process, each with a temporary data folder. */
export function createTestnet(size: number, options?: TestnetOptions): Promise<Testnet> {
  return LocalNetwork.create(size, options)
}
