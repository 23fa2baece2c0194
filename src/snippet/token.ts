import { randomBytes } from 'node:crypto'
import { PassTechError } from '../common/errors.js'
import { hashesTo, shortHash } from '../common/hash.js'

export const TOKEN_BYTES = 16

/** Asking the system for 16 bytes costs about as much as asking for 4,096. */
let pool = Buffer.alloc(0)

export function createToken(): Uint8Array {
  if (pool.length === 0) pool = randomBytes(256 * TOKEN_BYTES)
  const token = pool.subarray(0, TOKEN_BYTES)
  pool = pool.subarray(TOKEN_BYTES)
  return token
}

export function formatToken(token: Uint8Array): string {
  return Buffer.from(token).toString('hex')
}

export function parseToken(text: string): Uint8Array {
  if (typeof text === 'string' && /^[0-9a-f]{32}$/i.test(text.trim())) return Buffer.from(text.trim(), 'hex')
  throw new PassTechError(
    'INVALID_TOKEN',
    'A token is 32 hexadecimal digits, as given when the text was added.',
  )
}

export const saltOf = (token: Uint8Array): Uint8Array => shortHash(token)

/** Whether this is the token that a record's salt was made from. */
export function opens(token: Uint8Array, { salt }: { salt: Uint8Array }): boolean {
  return hashesTo(token, salt)
}
