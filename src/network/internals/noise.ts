/**
 * INTERNALS of @chainsafe/libp2p-noise: Noise, with the same bytes on the wire and less work for each of them. It relies
 * on what Noise does with a key and on its decoder, which test/network/internals.test.js checks, so package.json names the exact version.
 */
import {
  createPrivateKey,
  createPublicKey,
  createSecretKey,
  diffieHellman,
  hkdfSync,
  type KeyObject,
} from 'node:crypto'
import { noise, type ICryptoInterface, type NoiseComponents } from '@chainsafe/libp2p-noise'
import { asCrypto, defaultCrypto, nodeCrypto } from '@chainsafe/libp2p-noise/crypto'
import type { ConnectionEncrypter, SecuredConnection } from '@libp2p/interface'
import { coalesceWrites } from './libp2p.js'
import { internalsOfLibrary } from './members.js'

/** Under this size, Noise's WebAssembly cipher is faster than a call into OpenSSL. */
const NATIVE_BYTES = 1200

const keyObjects = new WeakMap<Uint8Array, KeyObject>()

/** Node.js 24 throws and catches two errors to learn that a key is plain bytes, and does so for every message. */
function nativeKey(key: Uint8Array): Uint8Array {
  let known = keyObjects.get(key)
  if (!known) keyObjects.set(key, (known = createSecretKey(key)))
  // `nodeCrypto` only hands it to `node:crypto`, which takes either.
  return known as unknown as Uint8Array
}

/** What comes before the 32 bytes of an X25519 private key in PKCS #8. */
const PKCS8_HEADER = Buffer.from('302e020100300506032b656e04220420', 'hex')
const privateKeys = new WeakMap<object, KeyObject>()

/** On Node.js 20, parsing the two keys costs fifteen times as much as using them, and Noise does it for every use. */
const generateX25519SharedKey: ICryptoInterface['generateX25519SharedKey'] = (ours, theirs) => {
  let privateKey = privateKeys.get(ours)
  if (!privateKey) {
    const key = Buffer.concat([PKCS8_HEADER, ours.subarray()])
    privateKeys.set(ours, (privateKey = createPrivateKey({ key, type: 'pkcs8', format: 'der' })))
  }
  const x = Buffer.from(theirs.subarray()).toString('base64url')
  const publicKey = createPublicKey({ key: { kty: 'OKP', crv: 'X25519', x }, format: 'jwk' })
  return diffieHellman({ privateKey, publicKey })
}

export const crypto: ICryptoInterface = {
  ...defaultCrypto,
  generateX25519SharedKey,
  getHKDF(chainingKey, material) {
    const keys = new Uint8Array(hkdfSync('sha256', material, chainingKey, '', 96))
    return [keys.subarray(0, 32), keys.subarray(32, 64), keys.subarray(64)]
  },
  chaCha20Poly1305Encrypt: (plain, nonce, ad, key) =>
    plain.byteLength < NATIVE_BYTES
      ? asCrypto.chaCha20Poly1305Encrypt(plain, nonce, ad, key)
      : nodeCrypto.chaCha20Poly1305Encrypt(plain, nonce, ad, nativeKey(key)),
  chaCha20Poly1305Decrypt: (sealed, nonce, ad, key, target) =>
    sealed.byteLength < NATIVE_BYTES
      ? asCrypto.chaCha20Poly1305Decrypt(sealed, nonce, ad, key, target)
      : nodeCrypto.chaCha20Poly1305Decrypt(sealed, nonce, ad, nativeKey(key)),
}

interface Decoding {
  decoder: { lengthDecoder: (buffer: { byteLength: number }) => number }
}

const LIBRARY = '@chainsafe/libp2p-noise'
/** Noise does not export the class of its connections, so this can only be checked on a real one. */
const decodingOf = internalsOfLibrary<Decoding>(LIBRARY, ['decoder.lengthDecoder()'])
const checkCrypto = internalsOfLibrary<ICryptoInterface>(LIBRARY, [
  'generateX25519SharedKey()',
  'chaCha20Poly1305Encrypt()',
  'chaCha20Poly1305Decrypt()',
])

/** Noise throws and catches an error after every read, to learn that it has no more bytes. */
function decodeWithoutErrors<Secured extends SecuredConnection>(secured: Secured): Secured {
  const { decoder } = decodingOf(secured.connection)
  const decode = decoder.lengthDecoder
  // With a length of 0 the decoder still waits for the two bytes of the length itself.
  decoder.lengthDecoder = (buffer) => (buffer.byteLength < 2 ? 0 : decode(buffer))
  return secured
}

/** The encrypter is the one part of libp2p's set-up that is handed each TCP connection. */
export function createEncrypter(components: NoiseComponents): ConnectionEncrypter {
  checkCrypto(defaultCrypto)
  const encrypter = noise({ crypto })(components)
  return {
    protocol: encrypter.protocol,
    secureInbound: (connection, options) => (
      coalesceWrites(connection),
      encrypter.secureInbound(connection, options).then(decodeWithoutErrors)
    ),
    secureOutbound: (connection, options) => (
      coalesceWrites(connection),
      encrypter.secureOutbound(connection, options).then(decodeWithoutErrors)
    ),
  }
}
