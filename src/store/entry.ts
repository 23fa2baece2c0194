import { pack, unpack, type Codec } from '../okvs/index.js'

/** Why a snippet is here. A spare is a copy that enough nearer peers also hold. */
export type Role = 'own' | 'copy' | 'spare' | 'cache'

/**
 * Only a `held` entry has a record. `withdrawn` and `expired` are tombstones. `dropped` keeps an own
 * snippet's token while its record is absent. `damaged` stands for an entry that cannot be read.
 */
export type State = 'held' | 'withdrawn' | 'expired' | 'dropped' | 'damaged'

/** What the node knows about a snippet besides its record. */
export interface Entry {
  role: Role
  state: State
  /** Whose share it counts against: a peer id, `gateway`, `import`, `unpinned`, or nobody's (empty). */
  from: string
  position: number
  /** Rises with the time of arrival. */
  order: number
  /** Bytes counted against the quota. */
  charge: number
  /** Bytes of text. */
  size: number
  created: number
  expires: number | null
  name: string | null
  /** Known for snippets added here, and for withdrawn ones. */
  token: Uint8Array | null
  /** Copies found at the last count. */
  copies: number
  /** Set, to a rising number, while copies or a withdrawal are still owed to peers. */
  owed: number | null
  /** When peers last confirmed it was not withdrawn, in Unix milliseconds. */
  checked: number
}

const ROLES: unknown[] = ['own', 'copy', 'spare', 'cache']
const STATES: unknown[] = ['held', 'withdrawn', 'expired', 'dropped']

/** Its fields are in the order in which they are stored. New ones go at the end. */
const DAMAGED: Entry = {
  role: 'own',
  state: 'damaged',
  from: '',
  position: 0,
  order: 0,
  charge: 0,
  size: 0,
  created: 0,
  expires: null,
  name: null,
  token: null,
  copies: 0,
  owed: null,
  checked: 0,
}

const FIELDS = Object.keys(DAMAGED) as (keyof Entry)[]

export const entryCodec: Codec<Entry> = {
  encode: (entry) => pack(FIELDS.map((field) => entry[field])),
  decode(bytes) {
    try {
      const values = unpack(bytes)
      const entry: Record<keyof Entry, unknown> = { ...DAMAGED }
      FIELDS.forEach((field, index) => (entry[field] = values[index]))
      const sound =
        ROLES.includes(entry.role) && STATES.includes(entry.state) && typeof entry.checked === 'number'
      return sound ? (entry as Entry) : DAMAGED
    } catch {
      return DAMAGED
    }
  },
}

/** Whether this node answers for the snippet in the DHT. */
export function isProvided({ state, role }: Entry): boolean {
  return state === 'held' && (role === 'own' || role === 'copy')
}
