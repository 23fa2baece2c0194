/** The library's types. What is here is promised for good, and none of it names a type of libp2p or lmdb. */
import type { Logger } from '../common/log.js'

/** A uid's 16 bytes, its text form, a link that ends in it, or a ticket. No address in these is contacted. */
export type UidInput = Uint8Array | string

export interface NodeOptions {
  /** The data folder. It is created if need be, and belongs to one node at a time. */
  data: string
  /** Where to serve peers: `HOST:PORT`, `PORT` or a multiaddr. With none, the default, the node is a client: it publishes and reads only. */
  listen?: readonly string[] | undefined
  /** Peers to join: `HOST`, `HOST:PORT`, a gateway's URL or a multiaddr. They are remembered in the data folder. */
  peers?: readonly string[] | undefined
  /** What to tell peers in place of the node's own addresses: `HOST`, `HOST:PORT` or a multiaddr. */
  announce?: readonly string[] | undefined
  /** Copies of each snippet to keep on peers. 3 by default; 0 turns them off. */
  copies?: number | undefined
  /** Bytes that copies and cache may take. 1 GiB by default. */
  quota?: number | undefined
  /** Bytes a second that this node, if peers can dial it, lends to peers that they cannot dial. 1 MiB by default. */
  relay?: number | 'off' | undefined
  /** Whether to find and join the other nodes on the local network that have this option. Off by default. */
  lan?: boolean | undefined
  /** A pino logger, or anything with its four methods. By default nothing is logged. */
  logger?: Logger | undefined
}

export interface WaitOptions {
  signal?: AbortSignal | undefined
}

export interface PublishOptions extends WaitOptions {
  /** A file name of up to 255 bytes. It is a hint for display, never a path. */
  name?: string | null | undefined
  /** A Date, a duration such as `10m`, `1h` or `7d`, or an ISO 8601 date. By default, never. */
  expires?: Date | string | null | undefined
}

export interface WithdrawOptions extends WaitOptions {
  /** Needed on any node but the one that added the snippet. */
  token?: string | undefined
}

export interface Published {
  uid: Uint8Array
  /** In hex. Whoever has it can withdraw the snippet. */
  token: string
  /** Peers that had a copy on disk when the call returned. */
  copies: number
  /** Set if peers refused copies for a reason that `status` names: `FEDERATION_FULL` or `CLOCK_SKEW`. */
  problem?: Problem
}

export interface Withdrawal {
  /** Other nodes that held the snippet, and had confirmed its deletion when the call returned. */
  told: number
  /** Set, with the code `NO_HOLDER_TOLD`, if the snippet has copies and none of their holders heard. The node keeps trying. */
  problem?: Problem
}

export interface DrainOptions extends WaitOptions {
  /** Told how far it has come, from 0 to 1. */
  onProgress?: ((fraction: number) => void) | undefined
}

/** What other nodes now hold in this one's place. */
export interface Drained {
  snippets: number
  /** Of those, how many have fewer copies than usual because every other node has one. */
  fewerCopies: number
  withdrawals: number
}

/** By TCP, by a WebSocket on a gateway, or through a relay. Later versions may add ways. */
export type Via = 'direct' | 'websocket' | 'relay'

export interface PeerStatus {
  /** Null for an address that was given without an id and has not answered yet. */
  peerId: string | null
  addresses: string[]
  connected: boolean
  /** Whether it was named by `peers` or `join`, rather than met. */
  joined: boolean
  /** Why the last dial failed, if it is not connected. */
  error: string | null
  /** How this node reaches it. Null if it is not connected. */
  via: Via | null
  /** What would give a better way, if there is one. */
  advice: string | null
  /** The gateway's URL, if it was joined by one. */
  url?: string
}

export interface Problem {
  /** Later versions may add codes. */
  code: string
  /** What is wrong, and what to do. */
  message: string
}

export interface NodeStatus {
  peerId: string
  addresses: string[]
  /** How peers reach this node, and what would give a better way. `via` is null while none is known to work. */
  reach: { via: Via | null; advice: string | null }
  /** What this node lends as a relay: the limit in bytes a second, and the bytes since its start. Null if it lends nothing. */
  relay: { limit: number; places: number; bytes: number } | null
  peers: { connected: number; known: number }
  snippets: { own: number; copies: number; cache: number }
  quota: { used: number; limit: number }
  /** The room for texts published over HTTP. Null for a node with no gateway that takes them. */
  httpQuota: { used: number; limit: number } | null
  /** Snippets that wait to be announced, and those that peers still lack copies or news of. */
  backlog: { unannounced: number; lackingCopies: number }
  problems: Problem[]
}

export interface PassTechNode {
  readonly peerId: string
  /** Where peers can dial this node, each ending in `/p2p/<peer id>`. */
  readonly addresses: string[]

  /** Stores a text and returns its new uid, once it is on disk here and copies have had a moment to land. */
  add(text: string, options?: PublishOptions): Promise<Uint8Array>
  /** Like `add`, and also returns the token and the number of copies. */
  publish(text: string, options?: PublishOptions): Promise<Published>
  /** The text, from here or from a peer, checked against its uid. */
  ref(uid: UidInput, options?: WaitOptions): Promise<string>
  /** Whether the text is held here. It never asks the network. */
  has(uid: UidInput): Promise<boolean>
  /** One string by which a stranger can read the snippet with `refTicket`. Null if no member can be reached. */
  ticket(uid: UidInput): Promise<string | null>

  /** Takes a snippet back, here and on the nodes that hold it. */
  withdraw(uid: UidInput, options?: WithdrawOptions): Promise<Withdrawal>
  /** Makes a snippet one of this node's own, fetching it if need be, so that it is never evicted. */
  pin(uid: UidInput, options?: WaitOptions): Promise<void>
  /** Lets an own snippet be evicted when space is short. */
  unpin(uid: UidInput): Promise<void>
  /** Removes a snippet from this node, which from now on neither stores nor serves it. */
  deny(uid: UidInput): Promise<void>
  allow(uid: UidInput): Promise<void>

  /** Connects to a peer, and remembers it. Returns its peer id. */
  join(address: string, options?: WaitOptions): Promise<string>
  /** Forgets a peer, given by id or address, and keeps no connection with it until it is joined again. */
  leave(peer: string): Promise<void>
  peers(): Promise<PeerStatus[]>
  status(): Promise<NodeStatus>

  /**
   * Stops taking snippets until the node is restarted, and hands all that it holds to other nodes. If it resolves, the
   * data folder can be wiped. Otherwise the error says what is left, and another call goes on from there.
   */
  drain(options?: DrainOptions): Promise<Drained>

  /** Closes the connections and the store. It may be called more than once. */
  stop(): Promise<void>
}
