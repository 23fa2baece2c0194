const SECOND = 1000
const MINUTE = 60 * SECOND
const HOUR = 60 * MINUTE
const MIB = 2 ** 20

/** Periods, in milliseconds, and limits. They are not settings: they are gathered here so that tests can shrink them. */
export const DEFAULT_TUNING = {
  /** How long start-up waits for the known peers. */
  joinWait: 3 * SECOND,
  /** How long an add waits for its copies. */
  copyWait: 2 * SECOND,
  /** An add passes over a peer that has answered nothing for this long, or not finished a dial. */
  offerPatience: 600,
  /** How long a read or a provider search waits for peers to confirm what they hold. */
  confirmWait: SECOND,
  /** How long a peer may take to finish a dial, or to answer or go on with a frame while its connection stands still. */
  requestTimeout: 5 * SECOND,
  /** Quiet peers are pinged this often. */
  heartbeat: 30 * SECOND,
  /** The longest pause between dials of a peer that the operator named. For other peers it is ten times this. */
  maxRedialDelay: 15 * SECOND,
  /** How often a node looks for neighbours that it has not met. */
  explorePeriod: 30 * MINUTE,
  banPeriod: 10 * MINUTE,

  /** How long a provider record is kept. 48 hours is the DHT's convention. */
  recordValidity: 48 * HOUR,
  /** How long a new snippet waits for others to be announced with. */
  announceDelay: 2 * SECOND,
  /** How long the peer store keeps a peer and its addresses. It outlasts the provider records that need them. */
  peerAge: 49 * HOUR,

  /** How long the set of peers must be still before copies move, so that a quick restart moves none. */
  replicationDelay: 3 * SECOND,
  /** How long replication waits for one copy, before it leaves that to go on in the background. */
  copyPatience: 2 * SECOND,
  /** All copies are counted this often even if no peer comes or goes, since a peer may evict one. */
  sweepPeriod: 6 * HOUR,
  /** A cached text is checked for withdrawal when it is read and this old. */
  recheckAge: 45 * SECOND,
  /** How long a peer holds a `watch` with no news. */
  watchPeriod: 50 * SECOND,
  /** The lists of followed authors, and those of denied uids, are read this often even with no news. */
  refreshPeriod: 30 * MINUTE,
  denyPeriod: MINUTE,
  /** What could not be read of them is tried again after this long, and then ever more rarely. */
  followRetry: SECOND,
  /** How often expired records are deleted, and a lowered quota is enforced. */
  expiryPeriod: MINUTE,
  /** After a start or a jump of the clock, how long deleting waits for peers to tell the time. */
  clockPatience: HOUR,
  /** A peer's acknowledgements and fresh copies are spot-checked this often. */
  spotCheckPeriod: MINUTE,
  claimValidity: 365 * 24 * HOUR,

  /** A peer's requests a second. It may save up two seconds' worth. */
  requestRate: 2500,
  /** Memory for the records on their way out, each of which takes one chunk at most. */
  replyBytes: 64 * MIB,
  /** Memory and disk for the records and uploads on their way in. */
  spoolMemory: 64 * MIB,
  spoolDisk: 512 * MIB,
  maxConnections: 300,
  /** Incoming connections that have not finished their handshake. */
  maxHandshakes: 256,
  /** On this node as a relay. */
  maxReservations: 128,
  maxCircuits: 4096,
  maxProviderRecords: 2_000_000,
  maxProviderRecordsPerPeer: 250_000,
  maxPeerEntries: 4096,
  /** Tombstones of withdrawals, and of expiries, besides those of own snippets. */
  maxTombstones: 250_000,
  /** Claims in all. A member may send a fifth of them, and the clients on one host a hundredth. */
  maxClaims: 250_000,
  /** A search of a store with more records is shared among the cores. Below that, more processes would only cost memory. */
  oneScannerRecords: 10_000,
}

export type Tuning = typeof DEFAULT_TUNING
