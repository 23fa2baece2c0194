/** The library's types. What is here is promised for good, and none of it names a type of libp2p or lmdb. */
import type { Logger } from '../common/log.js'
import type { FileInput, SnippetFile } from '../snippet/files/form.js'
import type { SnippetView } from '../snippet/files/view.js'

export type { FileInput, SnippetFile }

/**
 * A uid's 16 bytes, its text form, a link that ends in it, or a ticket. No address in these is contacted. In a string,
 * `UID:latest` is the newest revision of the snippet's document, and `UID:3` is revision 3.
 */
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
  /** Whether `add` and `publish` sign unless they are told otherwise. Off by default. */
  sign?: boolean | undefined
  /** Documents with one uid or link a line. The node denies what their newest revisions name. */
  denyFrom?: readonly UidInput[] | undefined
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
  /** Whether to sign it with the author key, which puts it on that author's public list. By default, as `createNode` was told. */
  sign?: boolean | undefined
}

export interface WithdrawOptions extends WaitOptions {
  /** Needed on any node but the one that added the snippet. */
  token?: string | undefined
  /** It does in place of the token, and for each revision too. */
  editKey?: string | undefined
}

export interface UpdateOptions extends WaitOptions {
  /** By default, the name of the revision before. */
  name?: string | null | undefined
  /** One line of up to 255 bytes, for the history. It stays there even if the revision is withdrawn. */
  message?: string | null | undefined
  /** The number or the uid of the revision that the text was made from. Unless that is the newest, the update fails with `CONFLICT`. */
  base?: number | UidInput | undefined
  /** Needed on a node that lacks the author key with which the first snippet was added. */
  editKey?: string | undefined
}

export interface Updated {
  /** The revision's own uid. */
  uid: Uint8Array
  revision: number
  /** Peers that had the revision on disk when the call returned. */
  copies: number
  /** Set if the text was that of the newest revision, so that nothing was published. */
  unchanged?: true
  /** Set if peers could not be asked for newer revisions first. */
  unconfirmed?: true
  /** As for `publish`, or `SUPERSEDED` if another machine's revision has taken the place of the last one made here, or `NOT_SIGNED`. */
  problem?: Problem
}

export interface HistoryItem {
  revision: number
  uid: Uint8Array
  created: Date
  message: string | null
  withdrawn: boolean
  /** Set if another machine made a revision with this number at the same time, and readers get that one. */
  superseded?: true
  /** Set on the first item if peers could not be asked, so that some may be missing. */
  unconfirmed?: true
}

export interface Published {
  uid: Uint8Array
  /** In hex. Whoever has it can withdraw the snippet. */
  token: string
  /** In hex. Whoever has it can revise the snippet, and withdraw it. */
  editKey: string
  /** Peers that had a copy on disk when the call returned. */
  copies: number
  /** The author id, if it was signed. */
  author?: string
  /** Set if peers refused copies for a reason that `status` names: `FEDERATION_FULL` or `CLOCK_SKEW`. */
  problem?: Problem
}

export interface Snippet extends SnippetView {
  uid: Uint8Array
}

export interface ListFilters extends WaitOptions {
  /** An author id, or this node's name for an author that it follows. */
  author?: string | undefined
  /** A glob for the snippet's name or one of its files, such as `*.log`. */
  name?: string | undefined
  /** A Date, an ISO 8601 date, or a duration such as `3d`. */
  since?: Date | string | undefined
  limit?: number | undefined
  /** Only what is kept for followed authors. */
  followed?: boolean | undefined
  /** All that the node holds but its cache. That has other people's unsigned texts, so show it to the operator alone. */
  held?: boolean | undefined
}

/** A document, as its newest revision. */
export interface Listed {
  /** That revision's own. */
  uid: Uint8Array
  name: string | null
  /** Of text. */
  bytes: number
  created: Date
  expires: Date | null
  /** How many it has. Null for a plain text. */
  files: number | null
  revision: number
  author: string | null
  /** Whether it is one of this node's own, although it was not added here. */
  pinned: boolean
  /** Set on the first item if peers could not be asked, so that some may be missing. */
  unconfirmed?: true
}

export interface Match {
  /** Null for a plain text. */
  path: string | null
  /** From 1. */
  line: number
  /** A line of over 500 characters is cut down to the part around the word. */
  text: string
}

export interface Found extends Listed {
  /** The lines with one of the words. There are none if only names have them. */
  matches: Match[]
  /** Set if there are more than these 10,000. */
  moreMatches?: true
}

export interface FollowOptions extends WaitOptions {
  /** This node's own name for the author. */
  as?: string | undefined
}

export interface FollowedAuthor {
  author: string
  name: string | null
  /** Documents whose newest revision is kept here, those that are yet to be fetched, and those that the quota has no room for. */
  snippets: number
  waiting: number
  noRoom: number
  /** Whether the quota has room for the author's list and all that it names. */
  fits: boolean
  /** Set if peers could not be asked for the list the last time. */
  unconfirmed?: true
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
  /** The author id: what others list and follow to find what this node signs. */
  readonly author: string
  /** Where peers can dial this node, each ending in `/p2p/<peer id>`. */
  readonly addresses: string[]

  /** Stores a text, or a list of files, and returns its new uid, once it is on disk here and copies have had a moment to land. */
  add(content: string | readonly FileInput[], options?: PublishOptions): Promise<Uint8Array>
  /** Like `add`, and also returns the token, the edit key and the number of copies. */
  publish(content: string | readonly FileInput[], options?: PublishOptions): Promise<Published>
  /** The text, from here or from a peer, checked against its uid. Files come in their readable form. */
  ref(uid: UidInput, options?: WaitOptions): Promise<string>
  /** The same with the snippet's name, times and files. */
  get(uid: UidInput, options?: WaitOptions): Promise<Snippet>
  /** Publishes the next revision of the document that this snippet belongs to. */
  update(uid: UidInput, content: string | readonly FileInput[], options?: UpdateOptions): Promise<Updated>
  /** The document's revisions, newest first. It fetches none of their texts. */
  history(uid: UidInput, options?: WaitOptions): Promise<HistoryItem[]>
  /** Whether the text is held here. It never asks the network. */
  has(uid: UidInput): Promise<boolean>
  /** One string by which a stranger can read the snippet with `refTicket`. Null if no member can be reached. */
  ticket(uid: UidInput): Promise<string | null>

  /** This node's own snippets, newest first. With `author`, what that author has signed, from the federation. */
  list(filters?: ListFilters): Promise<Listed[]>
  /** Own and followed snippets that have every word, as a substring in any case. A string is split at its spaces. */
  search(words: string | readonly string[], filters?: ListFilters): Promise<Found[]>
  /** Keeps the newest revision of all that an author signs. It resolves once the node has caught up, or the signal ends that wait. */
  follow(author: string, options?: FollowOptions): Promise<FollowedAuthor>
  unfollow(author: string): Promise<void>
  following(): Promise<FollowedAuthor[]>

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
