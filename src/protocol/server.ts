import type { Connection, Stream } from '@libp2p/interface'
import pLimit, { type LimitFunction } from 'p-limit'
import { Spool, type SpoolSpace } from '../common/net/spool.js'
import type { Logger } from '../common/log.js'
import { hostKeyOfAddress, Link } from '../network/index.js'
import { MAX_PAGE } from '../snippet/limits.js'
import { count } from './fields.js'
import { collect, ProtocolError, type PayloadSink } from './frames.js'
import { Handlers, type HandlerOptions, type Response } from './handlers.js'
import { Limits } from './limits.js'
import { MAX_UNANSWERED, readRequest, SUM_ENTRIES, writeReply, type Request } from './messages.js'
import { SMALL_PAYLOAD, Wire } from './wire.js'

export interface ServerOptions extends Omit<HandlerOptions, 'limits'> {
  spools: SpoolSpace
  log: Logger
}

/** What all of a node's incoming streams share. */
interface Server extends ServerOptions {
  handlers: Handlers
  limits: Limits
  unspooling: LimitFunction
}

/** Records that are read back from a spool file into memory at a time. */
const UNSPOOLING = 2

/** Answers the snippets protocol on a network. This file applies the limits; the handlers say what the answers are. */
export function serveSnippets(options: ServerOptions): Promise<void> {
  const limits = new Limits(options.tuning)
  const handlers = new Handlers({ ...options, limits })
  const server = { ...options, handlers, limits, unspooling: pLimit(UNSPOOLING) }
  return options.network.handle((stream, connection) => serve(stream, connection, server))
}

function serve(stream: Stream, connection: Connection, server: Server): void {
  const { handlers, limits, spools, unspooling, log } = server
  const timeout = server.tuning.requestTimeout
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
    wire.send([id, ...writeReply(reply)], { payload, sent: done })
  }

  const answer = async (id: number, request: Request, payload: () => Uint8Array): Promise<void> => {
    try {
      respond(id, await handlers.handle(connection, peer, request, payload()))
    } catch (error) {
      log.debug({ err: error, peer }, 'could not answer a request')
      respond(id, { reply: { type: 'refused', reason: 'failed', hints: [] } })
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
        respond(id, { reply: { type: 'busy' } })
      },
      end() {
        if (!arriving) return
        arriving = undefined
        link.usedAt = performance.now()
        void (spool.isOnDisk ? unspooling(handle) : handle())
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
        respond(id, { reply: { type: allowed ? 'unsupported' : 'busy' } })
        return undefined
      }
      if (request.type !== 'ping') link.usedAt = performance.now()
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
  if (request?.type === 'digests') return 32
  // Checking a signature takes as long as a request does.
  if (request?.type === 'append') return 1 + request.entries.length
  if (request?.type === 'log') return 1 + Math.min(MAX_PAGE, request.limit) / 16
  if (request?.type === 'sum') return SUM_ENTRIES / 8
  if (request?.type === 'watch') return 1 + request.ids.length / 16
  if (request?.type === 'offers') return 1 + request.uids.length / 4
  return request?.type === 'have' ? 1 + request.uids.length / 16 : 1
}
