/**
 * Hears at once when one of some logs changes, at little cost while none does. Each peer that should hold any of them is
 * asked about all of those in one request, which it holds until it has news.
 */
import { equals } from 'uint8arrays/equals'
import { pause } from '../../common/async.js'
import type { Job } from '../../common/job.js'
import type { Peer } from '../../network/index.js'
import { logIdOf } from '../../snippet/documents/keys.js'
import type { Document } from '../../snippet/documents/log.js'
import { positionOf } from '../../snippet/key.js'
import { uidKey } from '../../snippet/uid.js'
import type { Context } from '../context.js'
import { holdersOf } from '../holders.js'
import { QUORUM } from './query.js'

interface Watched {
  id: Uint8Array
  position: number
  onNews: () => void
  /** The peers that had it when it was last read. Nearer ones may have had no room. */
  holders: Peer[]
  /** What each peer has last said of it. */
  digests: WeakMap<Peer, Uint8Array>
}

/** News that comes in a burst, and peers that come together, are taken in one go. */
const GATHER_MS = 200

export class LogWatch {
  readonly #context: Context
  readonly #job: Job
  readonly #watched = new Map<string, Watched>()
  readonly #polls = new Map<Peer, { logs: Watched[]; ending: AbortController }>()
  /** The peers of earlier releases. */
  readonly #unable = new WeakSet<Peer>()

  constructor(context: Context) {
    const { store, network, stopping } = context
    this.#context = context
    this.#job = context.createJob('watching logs', () => Promise.resolve(this.#assign()))
    const reassign = (): void => void (this.#watched.size > 0 && this.#job.wake(GATHER_MS))
    network.peerTable.on('joined', reassign).on('left', reassign)
    // This node may be a holder itself, and be sent the news.
    store.snippets.events.on('grown', (id) => this.#watched.get(uidKey(id))?.onNews())
    stopping.addEventListener('abort', () => this.#polls.forEach(({ ending }) => ending.abort()))
  }

  /** `onNews` is called when the log grows here, or a peer shows a new state of it that is not this node's. */
  add(document: Document, onNews: () => void, holders: Peer[] = []): void {
    const id = logIdOf(document)
    const known = this.#watched.get(uidKey(id)) ?? {
      id,
      position: positionOf(document.uid),
      digests: new WeakMap(),
    }
    this.#watched.set(uidKey(id), Object.assign(known, { onNews, holders }))
    this.#job.wake(GATHER_MS)
  }

  delete(document: Document): void {
    if (this.#watched.delete(uidKey(logIdOf(document)))) this.#job.wake()
  }

  #assign(): number {
    const { network, stopping } = this.#context
    const peers = network.peerTable.list().filter((peer) => !this.#unable.has(peer) && !stopping.aborted)
    const shares = new Map<Peer, Watched[]>()
    for (const log of this.#watched.values()) {
      const nearestOf = (some: Peer[]): Peer[] => holdersOf(log.position, some, QUORUM, network.machines.of)
      const holders = log.holders.filter((peer) => peers.includes(peer))
      for (const peer of new Set([...nearestOf(peers), ...nearestOf(holders)]))
        shares.set(peer, [...(shares.get(peer) ?? []), log])
    }
    for (const [peer, { logs, ending }] of this.#polls) {
      const share = shares.get(peer)
      if (share?.length === logs.length && share.every((log, at) => log === logs[at])) shares.delete(peer)
      else if (this.#polls.delete(peer)) ending.abort()
    }
    for (const [peer, logs] of shares) {
      const ending = new AbortController()
      this.#polls.set(peer, { logs, ending })
      void this.#poll(peer, logs, ending.signal)
    }
    return Infinity
  }

  async #poll(peer: Peer, logs: Watched[], signal: AbortSignal): Promise<void> {
    const { client, store, tuning } = this.#context
    const ids = logs.map(({ id }) => id)
    for (let last, delay = GATHER_MS; !signal.aborted; await pause(delay, signal)) {
      const isFirst: boolean = !last
      try {
        last = await client.watch(peer, ids, last, signal)
        if (signal.aborted) return
        if (!last) return this.#passOver(peer)
        let hasNews = isFirst
        for (const [at, log] of logs.entries()) {
          const [theirs, before] = [last[at], log.digests.get(peer)]
          if (!theirs || (before && equals(before, theirs))) continue
          hasNews = true
          log.digests.set(peer, theirs)
          if (!equals(theirs, store.tables.logs.find(log.id)?.digest ?? new Uint8Array())) log.onNews()
        }
        delay = hasNews ? GATHER_MS : tuning.followRetry
      } catch {
        delay = Math.min(2 * delay, tuning.maxRedialDelay)
      }
    }
  }

  #passOver(peer: Peer): void {
    this.#unable.add(peer)
    this.#job.wake()
  }
}
