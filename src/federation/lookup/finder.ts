import pLimit from 'p-limit'
import type { Progress } from '../../common/progress.js'
import type { Tuning } from '../../common/tuning.js'
import { departedPeers, dialFailures, type Network } from '../../network/index.js'
import type { SnippetsClient } from '../../protocol/index.js'
import { Lookup, type Outcome } from './lookup.js'
import type { Surroundings } from './tally.js'

/** Provider searches at a time. Each asks up to twenty peers. */
const SEARCHES = 8
/** A peer that has been away for less than this may only be rebooting. */
const REBOOT_MS = 10 * 60_000

/** Finds records in the federation. It needs no store, so a reader with only a ticket has one too. */
export class Finder {
  readonly #network: Network
  readonly #client: SnippetsClient
  readonly #tuning: Tuning
  readonly #searches = pLimit(SEARCHES)

  constructor(network: Network, client: SnippetsClient, tuning: Tuning) {
    this.#network = network
    this.#client = client
    this.#tuning = tuning
  }

  /** Searches until it has the record, has asked all it can, or `cancelled` resolves. */
  async find(uid: Uint8Array, cancelled: Promise<unknown>, onProgress: Progress): Promise<Outcome> {
    const network = this.#network
    if (network.peerTable.peers.size === 0)
      await Promise.race([Promise.all([network.connect(), network.peerTable.settled()]), cancelled])
    const lookup = new Lookup(uid, {
      network,
      client: this.#client,
      searches: this.#searches,
      surroundings: this.#surroundings,
      timeout: this.#tuning.requestTimeout,
      onProgress,
    })
    void cancelled.then(() => lookup.finish())
    const outcome = await lookup.outcome
    if (outcome.result !== 'unreachable' || outcome.detail) return outcome
    return {
      ...outcome,
      detail: `No answer from ${dialFailures(network).slice(0, 3).join('; ') || 'any peer'}`,
    }
  }

  readonly #surroundings = (): Surroundings => ({
    departed: departedPeers(this.#network, Date.now() - REBOOT_MS),
    isConnected: (id) => this.#network.peerTable.peers.has(id) || this.#network.hasAccepted(id),
    replicationTime: Math.max(2000, 3 * this.#tuning.replicationDelay),
  })
}
