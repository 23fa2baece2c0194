/** What this browser has published, with the secrets that withdraw and revise it. */
import { Slot } from './slot.js'

/** A document. The first release kept only the first four fields. */
export interface Mine {
  /** Of its first snippet. */
  uid: string
  /** Empty if only the edit key is known. */
  token: string
  title: string
  /** Unix milliseconds, of the last revision that was made here. */
  published: number
  editKey?: string | undefined
  /** Its first words or paths, which tell snippets of one name apart. */
  excerpt?: string
  revision?: number
  /** Unix seconds. */
  expires?: number | null
  /** Set once it is withdrawn, to how many other nodes confirmed that. */
  told?: number
  /** Set once the node has said that it is gone, for whatever reason. */
  isGone?: true
}

const slot = new Slot<unknown>('recent')

export function isMine(value: unknown): value is Mine {
  const { uid, token, title, published, editKey = '', excerpt = '' } = (value ?? {}) as Partial<Mine>
  return (
    /^[a-z2-7]{26}$/.test(String(uid)) &&
    [token, title, editKey, excerpt].every((each) => typeof each === 'string') &&
    typeof published === 'number'
  )
}

/** Newest first. */
export function library(): Mine[] {
  const list = slot.get()
  return Array.isArray(list) ? list.filter(isMine) : []
}

export const findMine = (uid: string | undefined): Mine | undefined =>
  library().find((each) => each.uid === uid)

/** Adds these, or brings their entries up to date. No secret is ever dropped. It returns whether the browser has kept them. */
export function remember(entries: Mine[]): boolean {
  const all = new Map(library().map((each) => [each.uid, each]))
  for (const entry of entries) {
    const known = all.get(entry.uid) ?? entry
    const merged = entry.published < known.published ? { ...entry, ...known } : { ...known, ...entry }
    all.set(entry.uid, {
      ...merged,
      token: known.token || entry.token,
      editKey: known.editKey ?? entry.editKey,
    })
  }
  return slot.set([...all.values()].sort((a, b) => b.published - a.published))
}
