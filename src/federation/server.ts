import type { Connection, Stream } from '@libp2p/interface'
import { Slots } from '../async.js'
import { Spool, type SpoolSpace } from '../common/spool.js'
import type { Logger } from '../log.js'
import { hostKeyOfAddress } from './addresses.js'
import { collect, ProtocolError, type PayloadSink } from './frames.js'
import type { Handlers, Response } from './handlers.js'
import type { Limits } from './limits.js'
import { Link } from './link.js'
import { count, MAX_UNANSWERED, readRequest, type Request } from './messages.js'
import { SMALL_PAYLOAD, Wire } from './wire.js'

export interface ServerOptions {
  handlers: Handlers
  limits: Limits
  spools: SpoolSpace
  timeout: number
  log: Logger
}

/** Records that are read back from a spool file into memory at a time. */
const UNSPOOLING = 2

/** Returns the answering end of a stream. It applies the limits; the handlers say what the answers are. */
export function createServer(options: ServerOptions): (stream: Stream, connection: Connection) => void {
  const unspooling = new Slots(UNSPOOLING)
  return (stream, connection) => serve(stream, connection, unspooling, options)
}

function serve(
  stream: Stream,
  connection: Connection,
  unspooling: Slots,
  { handlers, limits, spools, timeout, log }: ServerOptions,
): void {
  const peer = connection.remotePeer.toString()
  const link = Link.of(connection)
  let unanswered = 0
  let ended = false
  let arriving: Spool | undefined

  const respond = (id: number, { reply, payload, sent, arrived }: Response): void => {
    const done = (): void => {
      sent?.()
      if (arrived) void link.flush(timeout / 5).then(arrived)
      if (--unanswered === 0 && ended) wire.end()
    }
    wire.send([id, ...reply], { payload, sent: done })
  }

  const answer = async (id: number, request: Request, payload: () => Uint8Array): Promise<void> => {
    try {
      respond(id, await handlers.handle(peer, request, payload()))
    } catch (error) {
      log.debug({ err: error, peer }, 'could not answer a request')
      respond(id, { reply: ['refused', 'failed', []] })
    }
  }

  const spooled = (id: number, request: Request): PayloadSink => {
    const spool = (arriving = new Spool(spools, hostKeyOfAddress(connection.remoteAddr)))
    const handle = (): Promise<void> => answer(id, request, () => spool.read()).finally(() => spool.close())
    return {
      write(part) {
        if (!arriving || spool.write(part)) return
        arriving = undefined
        spool.close()
        respond(id, { reply: ['busy'] })
      },
      end() {
        if (!arriving) return
        arriving = undefined
        link.usedAt = performance.now()
        void (spool.isOnDisk ? unspooling.run(handle) : handle())
      },
    }
  }

  const wire: Wire = new Wire(stream, {
    link,
    timeout,
    onFrame([field, ...fields], size) {
      const id = count(field)
      const request = readRequest(fields)
      if (++unanswered > MAX_UNANSWERED) throw new ProtocolError('Too many requests await their replies')
      const allowed = limits.allows(peer, costOf(request))
      if (!request || !allowed) {
        respond(id, { reply: [allowed ? 'unsupported' : 'busy'] })
        return undefined
      }
      if (request[0] !== 'ping') link.usedAt = performance.now()
      if (size > SMALL_PAYLOAD) return spooled(id, request)
      return collect((payload) => void answer(id, request, () => payload))
    },
    onEnd() {
      ended = true
      if (unanswered === 0) wire.end()
    },
    onClose() {
      arriving?.close()
      arriving = undefined
    },
  })
}

function costOf(request: Request | undefined): number {
  return request?.[0] === 'have' ? 1 + request[1].length / 16 : 1
}
