import { generateKeyPair, privateKeyFromProtobuf, privateKeyToProtobuf } from '@libp2p/crypto/keys'
import type { PrivateKey } from '@libp2p/interface'
import { messageOf, PassTechError } from '../common/errors.js'
import { pathsOf } from '../common/paths.js'

/** The data folder's key, which is made if it has none. */
export async function loadKey(data: string): Promise<PrivateKey> {
  const { key } = pathsOf(data)
  // The reader of a ticket has no key, and loads no store.
  const { readOrCreateSecret } = await import('../store/index.js')
  try {
    const create = async (): Promise<Uint8Array> => privateKeyToProtobuf(await generateKeyPair('Ed25519'))
    return privateKeyFromProtobuf(await readOrCreateSecret(key, create))
  } catch (cause) {
    if (cause instanceof PassTechError) throw cause
    throw new PassTechError(
      'STORE_FAILED',
      `Could not read the node's key ${key}: ${messageOf(cause)}. Restore it, or remove it to get a new peer id.`,
      { cause },
    )
  }
}
