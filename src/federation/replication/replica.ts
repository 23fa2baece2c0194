/** What the replicator needs to know of a row that is kept near a key. Each kind of row has a file in `kinds/`. */
import type { Peer } from '../../network/index.js'
import type { Context } from '../context.js'
import type { Outcome } from '../outcome.js'
import type { Survey } from '../survey.js'
import type { SpotChecks } from './spot-checks.js'
import type { Uploads } from './uploads.js'

/** Rows that are replicated together. Each step handles them in one go, which must not hold up a read for long. */
export const PAGE = 128

/** Why a row is replicated. `handover` is for one that this node is about to give up. */
export type Occasion = 'new' | 'sweep' | 'retry' | 'handover'

export interface Replica {
  kind: 'snippet' | 'withdrawal' | 'log'
  /** For a log, its first snippet's. */
  uid: Uint8Array
  position: number
  /** The range whose digest changes with the row. */
  range: number
  /** In Unix seconds, for a row that ends with its snippet. */
  expires?: number | null
  /** How many nodes should have it, besides its author. */
  wanted: number
  /** The node that keeps it as its own, however far from the key. */
  author?: string | null
  /** What the last count found, if there was one and it left nothing pending. */
  copies?: number | undefined
  /** When it arrived, in Unix milliseconds, if its sender saw to the other copies and it has not been counted here. */
  promisedAt?: number | undefined
  /** Finds out who has the row, sends it to those who should, and stores what came of that. */
  replicate: (page: PageContext) => Promise<Outcome>
}

/** What the rows of one page are replicated with. */
export interface PageContext extends ReplicaContext {
  survey: Survey
  occasion: Occasion
}

export interface ReplicaContext extends Context {
  uploads: Uploads
  spotChecks: SpotChecks
}

export interface PageResult {
  outcomes: Outcome[]
  /** The peers that left something unanswered. */
  silent: Iterable<Peer>
  /** Whether a peer has taken a copy. */
  hasSent: boolean
}

export type Replicate = (replicas: Replica[], occasion: Occasion, signal: AbortSignal) => Promise<PageResult>
