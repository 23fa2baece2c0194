/** Sees a new snippet through to its copies. What that leaves undone stays owed, and replication takes it up. */
import { within } from '../common/async.js'
import type { Progress } from '../common/progress.js'
import type { Tuning } from '../common/tuning.js'
import { INLINE_BYTES } from '../protocol/index.js'
import type { Snippet } from '../snippet/record.js'
import { uidKey } from '../snippet/uid.js'
import type { Announcer } from './announcer.js'
import type { Health } from './health.js'
import { Placement, type PlacementOptions } from './placement.js'
import type { Providers } from './providers.js'
import type { Tools } from './replication/page.js'
import type { Shortfall } from './shortfall.js'

export interface PublisherOptions {
  tools: Tools
  providers: Providers
  announcer: Announcer | undefined
  health: Health
  /** Copies that each snippet should have. */
  wanted: number
  tuning: Tuning
}

export interface Placed {
  /** Copies that were on peers' disks when the wait ended. */
  copies: number
  shortfall?: Shortfall | undefined
}

const OWN = { role: 'own', state: 'held' } as const

export class Publisher {
  /** The placements under way, by `uidKey`. */
  readonly placing = new Map<string, Promise<void>>()
  readonly #options: PublisherOptions

  constructor(options: PublisherOptions) {
    this.#options = options
  }

  /** Pushes copies of an own snippet, and waits a while for them. The rest follow. */
  place({ uid, record }: Snippet, signal?: AbortSignal, onProgress?: Progress): Promise<Placed> {
    // A slow holder may take minutes, for which the text must not stay in memory.
    const source =
      record.length > INLINE_BYTES ? this.#options.tools.snippets.sourceOf(uid, record.length) : record
    return this.#place({ uid, record: source, onProgress }, signal)
  }

  async #place(
    offer: Pick<PlacementOptions, 'uid' | 'record' | 'onProgress'>,
    signal?: AbortSignal,
  ): Promise<Placed> {
    const { tools, announcer, wanted, tuning } = this.#options
    const { network, client, snippets } = tools
    const { peerTable, machines } = network
    if (wanted === 0) {
      snippets.note(offer.uid, OWN, { copies: 0, settled: true })
      announcer?.wake({ urgent: true })
      return { copies: 0 }
    }
    // On a slow line, joining can outlast the wait for it at the start.
    if (peerTable.peers.size === 0 && network.isConnecting)
      await within(tuning.copyWait, network.connect(), signal)
    if (peerTable.peers.size === 0) return { copies: 0 }

    const key = uidKey(offer.uid)
    const placement = new Placement({
      ...offer,
      wanted,
      patience: tuning.offerPatience,
      peerTable,
      machines,
      client,
      origin: network.self,
    })
    this.placing.set(
      key,
      placement.done.then(() => this.#conclude(offer.uid, placement)).finally(() => this.placing.delete(key)),
    )
    await within(tuning.copyWait, placement.done, signal)
    return { copies: placement.copies, shortfall: placement.shortfall }
  }

  async #conclude(uid: Uint8Array, { copies, shortfall, holders, naming }: Placement): Promise<void> {
    const { tools, providers, health, wanted } = this.#options
    const { network, snippets, spotChecks } = tools
    health.noteCount(uid, shortfall)
    if (copies >= wanted && naming.size === holders.size) providers.noteNamed(uid)
    // A client would check every holder on every run. It leaves that to the holders, which check each other.
    const due = network.serving ? [...holders.values()].filter((peer) => !spotChecks.trusts(peer)) : []
    snippets.note(uid, OWN, { copies, settled: copies >= wanted && due.length === 0 })
    if (due.length === 0) return
    const areReal = await Promise.all(due.map((peer) => spotChecks.confirm(peer, uid, 0)))
    if (copies >= wanted && !areReal.includes(false)) snippets.note(uid, OWN, { settled: true })
  }
}
