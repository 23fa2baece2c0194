/** Noise, with the same bytes on the wire and less work for each of them. */
import { createSecretKey, type KeyObject } from 'node:crypto'
import { Socket } from 'node:net'
import { noise, type ICryptoInterface, type NoiseComponents } from '@chainsafe/libp2p-noise'
import { asCrypto, defaultCrypto, nodeCrypto } from '@chainsafe/libp2p-noise/crypto'
import type { ConnectionEncrypter } from '@libp2p/interface'

/** Under this size, Noise's WebAssembly cipher is faster than a call into OpenSSL. */
const NATIVE_BYTES = 1200
const SMALL_BYTES = 8 * 1024

const keyObjects = new WeakMap<Uint8Array, KeyObject>()

/** Node.js 24 throws and catches two errors to learn that a key is plain bytes, and does so for every message. */
function nativeKey(key: Uint8Array): Uint8Array {
  let known = keyObjects.get(key)
  if (!known) keyObjects.set(key, (known = createSecretKey(key)))
  // `nodeCrypto` only hands it to `node:crypto`, which takes either.
  return known as unknown as Uint8Array
}

const crypto: ICryptoInterface = {
  ...defaultCrypto,
  chaCha20Poly1305Encrypt: (plain, nonce, ad, key) =>
    plain.byteLength < NATIVE_BYTES
      ? asCrypto.chaCha20Poly1305Encrypt(plain, nonce, ad, key)
      : nodeCrypto.chaCha20Poly1305Encrypt(plain, nonce, ad, nativeKey(key)),
  chaCha20Poly1305Decrypt: (sealed, nonce, ad, key, target) =>
    sealed.byteLength < NATIVE_BYTES
      ? asCrypto.chaCha20Poly1305Decrypt(sealed, nonce, ad, key, target)
      : nodeCrypto.chaCha20Poly1305Decrypt(sealed, nonce, ad, nativeKey(key)),
}

/**
 * Noise writes each frame's length and body apart, and Yamux answers each frame with a window update: up to
 * four system calls, and as many wake-ups of the peer, for one message. Here a turn's small writes leave as one.
 */
function coalesce(connection: object): void {
  const { socket } = connection as { socket?: unknown }
  if (!(socket instanceof Socket)) return
  const write: (chunk: Uint8Array) => boolean = socket.write.bind(socket)
  const uncork = (): void => socket.uncork()
  // Replies are written by promise callbacks, so the socket stays corked until those have run.
  const afterPromises = (): void => process.nextTick(uncork)
  socket.write = (chunk: Uint8Array): boolean => {
    if (chunk.length > SMALL_BYTES) uncork()
    else if (socket.writableCorked === 0) {
      socket.cork()
      void Promise.resolve().then(afterPromises)
    }
    return write(chunk)
  }
}

/** The encrypter is the one part of libp2p's set-up that is handed each TCP connection. */
export function createEncrypter(components: NoiseComponents): ConnectionEncrypter {
  const encrypter = noise({ crypto })(components)
  return {
    protocol: encrypter.protocol,
    secureInbound: (connection, options) => (
      coalesce(connection),
      encrypter.secureInbound(connection, options)
    ),
    secureOutbound: (connection, options) => (
      coalesce(connection),
      encrypter.secureOutbound(connection, options)
    ),
  }
}
