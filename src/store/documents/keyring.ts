/** A data folder's author keys, and the edit keys that came with an import of snippets. */
import { createPrivateKey, randomBytes } from 'node:crypto'
import { existsSync, readFileSync } from 'node:fs'
import { equals } from 'uint8arrays/equals'
import { isDiskFull, writeFailureOf } from '../../common/disk.js'
import { invalidOption, messageOf, PassTechError } from '../../common/errors.js'
import { codecs, type Database, type Environment } from '../../okvs/index.js'
import { editKeyFrom, KEY_BYTES, privateKeyOf, publicKeyOf, tokenFrom } from '../../snippet/documents/keys.js'
import type { Outline } from '../../snippet/documents/outline.js'
import { opens } from '../../snippet/token.js'
import { writeSecret } from '../folder.js'

type Keys = [current: Uint8Array, ...earlier: Uint8Array[]]

const PEM = /-----BEGIN PRIVATE KEY-----[^-]*-----END PRIVATE KEY-----/g

/** A file of keys has each as PKCS #8 in PEM, which is also how `add` knows it for a secret. */
function parseKeys(text: string): Keys {
  const [current, ...earlier] = Array.from(text.matchAll(PEM), ([block]) => {
    const { crv, d = '' } = createPrivateKey(block).export({ format: 'jwk' })
    if (crv !== 'Ed25519') throw new Error('it has a key that is not for Ed25519')
    return Buffer.from(d, 'base64url')
  })
  if (!current) throw new Error('it has no whole key')
  return [current, ...earlier]
}

const formatKeys = (keys: Keys): string =>
  keys.map((key) => privateKeyOf(key).export({ format: 'pem', type: 'pkcs8' })).join('')

export class Keyring {
  /** By the uid of a first snippet. */
  readonly imported: Database<Uint8Array, Uint8Array>
  readonly #file: string
  #keys: Keys | undefined

  constructor(environment: Environment, file: string) {
    this.imported = environment.database('edit-keys', { key: codecs.bytes, value: codecs.bytes })
    this.#file = file
  }

  /** It is made when it is first needed. */
  get authorKey(): Uint8Array {
    return this.#all()[0]
  }

  get publicKey(): Uint8Array {
    return publicKeyOf(this.authorKey)
  }

  /** The edit key of a document that was added with one of these keys, on whichever machine. */
  editKeyOf({ uid, salt, nonce }: NonNullable<Outline['document']>): Uint8Array | undefined {
    const keys = [this.imported.find(uid), ...this.#stored().map((key) => editKeyFrom(key, nonce))]
    return keys.find((key) => key && opens(tokenFrom(key), { salt }))
  }

  /** The current or an earlier author key, by its public half. */
  authorKeyOf(publicKey: Uint8Array): Uint8Array | undefined {
    return this.#stored().find((key) => equals(publicKeyOf(key), publicKey))
  }

  /** Throws if the file of keys is damaged. */
  check(): void {
    this.#keys = undefined
    this.#stored()
  }

  export(): string {
    return formatKeys(this.#all())
  }

  /** The file's first key is the author key from now on. The earlier ones stay, for the snippets that were made with them. */
  import(text: string): void {
    let keys: Keys
    try {
      keys = parseKeys(text)
    } catch (cause) {
      throw invalidOption(`That is not a file from "key export": ${messageOf(cause)}.`, { cause })
    }
    const all = [...keys, ...this.#stored()]
    this.#write(all.filter((key, at) => all.findIndex((other) => equals(other, key)) === at) as Keys)
  }

  #all(): Keys {
    return this.#stored().length > 0 ? (this.#keys as Keys) : this.#write([randomBytes(KEY_BYTES)])
  }

  #stored(): Uint8Array[] {
    try {
      return (
        (this.#keys ??= existsSync(this.#file) ? parseKeys(readFileSync(this.#file, 'utf8')) : undefined) ??
        []
      )
    } catch (cause) {
      const remedy =
        'Put back the file from a backup or a "key export", or move it aside to begin with a new key.'
      throw new PassTechError(
        'STORE_FAILED',
        `Could not read the author key in ${this.#file}: ${messageOf(cause)}. ${remedy}`,
        { cause },
      )
    }
  }

  #write(keys: Keys): Keys {
    try {
      writeSecret(this.#file, formatKeys(keys))
    } catch (cause) {
      const code = isDiskFull(cause) ? 'STORE_FULL' : 'STORE_FAILED'
      throw new PassTechError(code, `Could not save the author key: ${writeFailureOf(cause)}.`, { cause })
    }
    return (this.#keys = keys)
  }
}
