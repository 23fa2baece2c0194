/** Standard ADD_PROVIDER messages, many to a stream. kad-dht does not export their encoding. */
import type { PeerId, Stream } from '@libp2p/interface'
import { varint } from 'multiformats'
import { withoutId } from '../addresses/parse.js'
import { ignore } from '../../common/async.js'
import { KAD_PROTOCOL } from './service.js'
import type { Host } from '../host.js'

function prefixed(bytes: Uint8Array): Uint8Array {
  return Buffer.concat([
    varint.encodeTo(bytes.length, new Uint8Array(varint.encodingLength(bytes.length))),
    bytes,
  ])
}

/** A protobuf field that holds bytes or a message. */
function field(number: number, bytes: Uint8Array): Uint8Array {
  return Buffer.concat([Uint8Array.of((number << 3) | 2), prefixed(bytes)])
}

/** Field 1 of a DHT message is its type. */
const ADD_PROVIDER = Uint8Array.of(0x08, 2)
const PING = prefixed(Uint8Array.of(0x08, 5))

/** kad-dht resets a stream that is quiet for ten seconds, so ours are closed before that. */
const IDLE_MS = 8000

/** Returns the function that makes the message naming this node as a key's provider. */
export function providerMessages(host: Host): (multihash: Uint8Array) => Uint8Array {
  const addresses = host.getMultiaddrs().map((address) => field(2, withoutId(address).bytes))
  const provider = field(9, Buffer.concat([field(1, host.peerId.toMultihash().bytes), ...addresses]))
  return (multihash) => prefixed(Buffer.concat([ADD_PROVIDER, field(2, multihash), provider]))
}

/** DHT streams that stay open from one batch to the next, since opening one costs as much as many messages. */
export class ProviderStreams {
  readonly #host: Host
  readonly #idle = new Map<string, { stream: Stream; timer: NodeJS.Timeout }>()

  constructor(host: Host) {
    this.#host = host
  }

  /**
   * Resolves once the peer has handled the messages. ADD_PROVIDER has no reply, but a peer handles a stream's
   * messages in order, so the reply to a PING at the end acknowledges them all.
   */
  async deliver(to: PeerId, messages: Uint8Array[], signal: AbortSignal): Promise<void> {
    const name = to.toString()
    const stream = this.#take(name) ?? (await this.#host.dialProtocol(to, KAD_PROTOCOL, { signal }))
    const { promise, resolve, reject } = Promise.withResolvers<unknown>()
    const fail = (): void => reject(new Error('The peer did not acknowledge'))
    signal.addEventListener('abort', fail)
    stream.addEventListener('close', fail)
    stream.addEventListener('message', resolve)
    try {
      signal.throwIfAborted()
      stream.send(Buffer.concat([...messages, PING]))
      await promise
      const timer = setTimeout(() => void this.#take(name)?.close().catch(ignore), IDLE_MS).unref()
      this.#idle.set(name, { stream, timer })
    } catch (error) {
      promise.catch(ignore)
      stream.abort(error as Error)
      throw error
    } finally {
      signal.removeEventListener('abort', fail)
      stream.removeEventListener('close', fail)
      stream.removeEventListener('message', resolve)
    }
  }

  #take(name: string): Stream | undefined {
    const { stream, timer } = this.#idle.get(name) ?? {}
    this.#idle.delete(name)
    clearTimeout(timer)
    return stream?.status === 'open' ? stream : undefined
  }
}
