/** An author id is the public half of an author key, as one word that is too long to be taken for a uid. */
import { base32Of, bytesOfBase32 } from '../uid.js'
import { unwrap } from '../unwrap.js'

const PREFIX = 'author1'
/** The last character carries four spare bits, which are zero. */
const ID = new RegExp(`^${PREFIX}([a-z2-7]{51}[aq])$`)

export const formatAuthor = (key: Uint8Array): string => PREFIX + base32Of(key)

export function keyOfAuthor(id: string): Uint8Array | undefined {
  const [, digits] = ID.exec(unwrap(id).toLowerCase()) ?? []
  return digits === undefined ? undefined : bytesOfBase32(digits, 32)
}

/** Whether a word is meant as an id, whole or not. */
export const looksLikeAuthor = (word: string): boolean => word.trim().toLowerCase().startsWith(PREFIX)
