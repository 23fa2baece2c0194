/** Pings the peers. That shows which of them have gone, what their clocks say, and whether another node has this one's key. */
import { isIP } from 'node:net'
import { ignore } from '../common/async.js'
import type { Peer, PeerTable } from '../network/index.js'
import type { SnippetsClient } from './client.js'

interface Pong {
  /** When it was asked, by performance.now(). */
  askedAt: number
  /** The peer's clock less performance.now(). Not every peer tells the time. */
  offset?: number | undefined
  twin?: string | undefined
}

/** This many peers are pinged as soon as they join, and even when they are busy. */
const WITNESSES = 8

export class Heartbeat {
  readonly #peerTable: PeerTable
  readonly #client: SnippetsClient
  readonly #witnesses = new Map<Peer, Pong>()
  readonly #timer: NodeJS.Timeout

  constructor(peerTable: PeerTable, client: SnippetsClient, period: number) {
    this.#peerTable = peerTable
    this.#client = client
    peerTable.on('joined', (peer) => void this.#ping(this.#enlist([peer])))
    peerTable.on('left', (peer) => this.#witnesses.delete(peer))
    const beat = (): void => {
      this.#enlist(peerTable.peers.values())
      const unheard = [...this.#witnesses].filter(([, { askedAt }]) => performance.now() - askedAt > period)
      void this.#ping([...peerTable.dueForPing(), ...unheard.map(([peer]) => peer)])
    }
    this.#timer = setInterval(beat, period / 2).unref()
  }

  /** The time on each witness's clock, in Unix milliseconds. */
  times(): number[] {
    return [...this.#witnesses.values()].flatMap(({ offset }) =>
      offset === undefined ? [] : offset + performance.now(),
    )
  }

  /** The IP address at which a peer sees another node with this one's key. */
  get twin(): string | undefined {
    return [...this.#witnesses.values()].find(({ twin }) => twin)?.twin
  }

  /** Forgets what the witnesses said, and asks them again. */
  refresh(): Promise<void> {
    for (const pong of this.#witnesses.values()) pong.offset = undefined
    return this.#ping([...this.#witnesses.keys()])
  }

  stop(): void {
    clearInterval(this.#timer)
  }

  /** Makes witnesses of connected peers while there is room, and returns those. */
  #enlist(peers: Iterable<Peer>): Peer[] {
    const enlisted = []
    for (const peer of this.#witnesses.keys()) if (!this.#isConnected(peer)) this.#witnesses.delete(peer)
    for (const peer of peers) {
      if (this.#witnesses.size >= WITNESSES) break
      if (this.#witnesses.has(peer) || !this.#isConnected(peer)) continue
      this.#witnesses.set(peer, { askedAt: -Infinity })
      enlisted.push(peer)
    }
    return enlisted
  }

  /** A ping would dial a peer whose connection was closed as idle. */
  #isConnected({ id }: Peer): boolean {
    return this.#peerTable.identified.has(id)
  }

  /** A failed ping counts against the peer like any failed request. */
  async #ping(peers: Peer[]): Promise<void> {
    const pingOne = async (peer: Peer): Promise<void> => {
      const pong = this.#witnesses.get(peer) ?? { askedAt: 0 }
      pong.askedAt = performance.now()
      const { time, twin } = await this.#client.ping(peer)
      pong.offset = time === undefined ? undefined : time - performance.now()
      pong.twin = twin !== undefined && isIP(twin) ? twin : undefined
    }
    await Promise.all([...new Set(peers)].map((peer) => pingOne(peer).catch(ignore)))
  }
}
