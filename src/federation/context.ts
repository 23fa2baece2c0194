import type { EventEmitter } from 'node:events'
import type { Job, Step } from '../common/job.js'
import type { Throttle } from './throttle.js'
import type { Tuning } from '../common/tuning.js'
import type { Network, Peer } from '../network/index.js'
import type { SnippetsClient } from '../protocol/index.js'
import type { Store } from '../store/index.js'
import type { Count } from './outcome.js'

export interface Events {
  /** A placement or replication has counted a snippet's copies. A retry that found nothing new is a repeat. */
  counted: [uid: Uint8Array, count: Count, isRepeat?: boolean]
  /** A peer that was trusted has failed a spot check. */
  cheated: [Peer]
  /** A slow peer has been sent all that waited for it. */
  uploaded: []
}

/** What the parts of the federation work with. */
export interface Context {
  store: Store
  network: Network
  client: SnippetsClient
  /** Copies that each snippet should have. */
  wanted: number
  tuning: Tuning
  throttle: Throttle
  events: EventEmitter<Events>
  /** The placements under way, by `uidKey`. */
  placing: Map<string, Promise<void>>
  /** Fires when the node stops. */
  stopping: AbortSignal
  /** Makes a job that the node stops and awaits. */
  createJob: (name: string, step: Step) => Job
}
