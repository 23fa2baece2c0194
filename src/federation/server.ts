import type { Stream } from '@libp2p/interface'
import type { Logger } from '../log.js'
import { NO_PAYLOAD, ProtocolError } from './frames.js'
import type { Handlers, Response } from './handlers.js'
import type { Limits } from './limits.js'
import { count, MAX_UNANSWERED, readRequest, type Request } from './messages.js'
import { Wire } from './wire.js'

export interface ServerOptions {
  handlers: Handlers
  limits: Limits
  timeout: number
  log: Logger
}

/** The answering end of one stream. It applies the limits; the handlers say what the answers are. */
export function serve(stream: Stream, peer: string, { handlers, limits, timeout, log }: ServerOptions): void {
  let unanswered = 0
  let ended = false
  /** Gives back the budget of the payload that is arriving, should it never finish. */
  let arriving: (() => void) | undefined

  const respond = (id: number, { reply, payload = NO_PAYLOAD, sent }: Response): void => {
    wire.send([id, ...reply], payload, () => {
      sent?.()
      if (--unanswered === 0 && ended) wire.end()
    })
  }

  const answer = async (id: number, request: Request, payload: Uint8Array): Promise<void> => {
    try {
      respond(id, await handlers.handle(peer, request, payload))
    } catch (error) {
      log.debug({ err: error, peer }, 'could not answer a request')
      respond(id, { reply: ['refused', 'failed', []] })
    }
  }

  const wire: Wire = new Wire(stream, {
    timeout,
    onFrame([field, ...fields], size) {
      const id = count(field)
      const request = readRequest(fields)
      if (++unanswered > MAX_UNANSWERED) throw new ProtocolError('Too many requests await their replies')
      const giveBack = limits.allows(peer, costOf(request)) ? limits.take(peer, size) : undefined
      if (!request || !giveBack) {
        giveBack?.()
        respond(id, { reply: [giveBack ? 'unsupported' : 'busy'] })
        return undefined
      }
      arriving = giveBack
      return (payload) => {
        arriving = undefined
        void answer(id, request, payload).finally(giveBack)
      }
    },
    onEnd() {
      ended = true
      if (unanswered === 0) wire.end()
    },
    onClose: () => arriving?.(),
  })
}

function costOf(request: Request | undefined): number {
  return request?.[0] === 'have' ? 1 + request[1].length / 16 : 1
}
