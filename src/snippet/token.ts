import { randomBytes } from 'node:crypto'
import { equals } from 'uint8arrays/equals'
import { PassTechError } from '../errors.js'
import { shortHash } from './hash.js'

export const TOKEN_BYTES = 16

export function createToken(): Uint8Array {
  return randomBytes(TOKEN_BYTES)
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

/** Whether this is the token that a record's salt was made from. */
export function opens(token: Uint8Array, { salt }: { salt: Uint8Array }): boolean {
  return equals(shortHash(token), salt)
}
