/** What the library and the daemon's settings share. */
export const DEFAULT_COPIES = 3
export const DEFAULT_QUOTA = 2 ** 30
export const DEFAULT_RELAY = 2 ** 20
/** More copies than this would outnumber the peers that a DHT walk finds. */
export const MAX_COPIES = 20
