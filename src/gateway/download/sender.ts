/** Answers a request with a snippet, within the memory that large texts may take. */
import type { Readable } from 'node:stream'
import { setImmediate } from 'node:timers/promises'
import type { FastifyReply } from 'fastify'
import pLimit from 'p-limit'
import { percentEncoded } from '../page/address.js'
import type { ByteSource } from '../../common/byte-source.js'
import type { Node, Target } from '../../node/index.js'
import { MAX_TEXT_BYTES } from '../../snippet/limits.js'
import type { Snippet, Span } from '../../snippet/record.js'
import { parseReference } from '../../snippet/reference.js'
import { formatUid } from '../../snippet/uid.js'
import { Allowance, clientGone, SMALL_BYTES } from '../allowance.js'
import { isUnchanged } from '../conditions.js'
import { addVary, compressed, MIN_COMPRESSED_BYTES, negotiateCoding } from './compress.js'
import type { Format } from './formats.js'
import { selectRange } from './range.js'
import { streamFrom, waitForSlowReader, whileClientWaits } from './stream.js'
import type { Exchange } from '../route.js'

const PAUSE_TURNS = 128
const MAX_PAUSE_MS = 100

/** Node.js accepts one connection in each turn of its event loop, so a newcomer behind a crowd needs many. Idle turns are free. */
async function letOthersIn(): Promise<void> {
  const deadline = performance.now() + MAX_PAUSE_MS
  for (let turn = 0; turn < PAUSE_TURNS && performance.now() < deadline; turn++) await setImmediate()
}

/** The headers that a script on another website may read. */
const EXPOSED = 'Content-Range, ETag, Revision, Unconfirmed'

type Body = string | Uint8Array | Readable

export interface Sender {
  read: (exchange: Exchange<unknown>, input?: string) => Promise<{ snippet: Snippet } & Partial<Target>>
  send: (exchange: Exchange<unknown>, format: Format) => unknown
}

function dispositionOf(file: string): string {
  return `attachment; filename="${file.replace(/[^\w .-]/g, '_')}"; filename*=UTF-8''${percentEncoded(file)}`
}

/** A body that is in memory or in the store, and the bytes of the part that a request asks for. */
interface Content {
  isLarge: boolean
  part(etag: string): Body
}

function inMemory(body: string | Uint8Array, reply: FastifyReply): Content {
  return {
    isLarge: body.length >= MIN_COMPRESSED_BYTES,
    part(etag) {
      if (reply.request.headers.range === undefined) return body
      const bytes = typeof body === 'string' ? Buffer.from(body) : body
      const range = selectRange(reply, etag, bytes.length)
      return range ? bytes.subarray(range.start, range.end) : bytes
    },
  }
}

function inStore(record: ByteSource, span: Span, reply: FastifyReply): Content {
  return {
    isLarge: true,
    part(etag) {
      const range = selectRange(reply, etag, span.end - span.start)
      const part = range ? { start: span.start + range.start, end: span.start + range.end } : span
      void reply.header('content-length', part.end - part.start)
      waitForSlowReader(reply.raw)
      return streamFrom(record, part)
    },
  }
}

export function createSender(node: Node): Sender {
  const allowance = new Allowance(8 * MAX_TEXT_BYTES)

  const decoding = pLimit(1)

  async function takeMemory(bytes: number, { reply }: Exchange<unknown>): Promise<void> {
    await allowance.take(bytes, reply.raw.req.socket, reply.raw)
    waitForSlowReader(reply.raw)
  }

  /** Large texts that are here are decoded one at a time, with a pause before each in which others are served. */
  async function find({ reply }: Exchange<unknown>, uid: Uint8Array, size: number): Promise<Snippet> {
    const inTurn = async (): Promise<{ found: Snippet | Promise<Snippet> }> => {
      if (reply.raw.req.socket.destroyed) throw clientGone()
      await letOthersIn()
      // Wrapped, so that a wait for peers does not hold the turn.
      return { found: node.find(uid) }
    }
    const finding = size > SMALL_BYTES ? decoding(inTurn).then(({ found }) => found) : node.read(uid)
    return whileClientWaits(reply.raw, finding)
  }

  /** The uid that a reference stands for at this moment. The answer's headers say which revision that is. */
  function resolve(
    { reply }: Exchange<unknown>,
    uid: Uint8Array,
    selector: number | 'latest',
  ): Target | Promise<Target> {
    const announce = (target: Target): Target => {
      void reply.header('revision', target.revision)
      if (target.unconfirmed) void reply.header('unconfirmed', 'true')
      return target
    }
    const target = node.documents.hot.resolve(uid, selector)
    return target instanceof Promise ? whileClientWaits(reply.raw, target).then(announce) : announce(target)
  }

  /** A snippet, and the memory for an answer made from all of it. One that is in the store waits for its turn there. */
  async function read(exchange: Exchange<unknown>, uid: Uint8Array): Promise<Snippet> {
    let size = node.sizeOf(uid)
    let snippet = size > SMALL_BYTES ? undefined : await find(exchange, uid, size)
    if (snippet && (size = snippet.record.length) <= SMALL_BYTES) return snippet
    if (await node.has(uid)) snippet = undefined
    await takeMemory(size, exchange)
    return snippet ?? find(exchange, uid, size)
  }

  /** A text never changes, but it can go, and a link to the newest can lead to another. So a cache may keep it, and must ask each time whether it still stands. */
  function send(
    exchange: Exchange<unknown>,
    uid: Uint8Array,
    { type, bodyOf, spanOf, searchOnly, saveAs }: Format,
  ): unknown {
    const { reply } = exchange
    const answer = (snippet: Snippet, content = inMemory(bodyOf(snippet), reply)): undefined => {
      const etag = `"${formatUid(snippet.uid)}"`
      if (isUnchanged(reply, etag)) {
        if (content.isLarge) negotiateCoding(reply)
        return void reply.code(304).send()
      }
      let body = content.part(etag)
      if (content.isLarge && reply.statusCode === 206) addVary(reply, 'Accept-Encoding')
      else if (content.isLarge) body = compressed(reply, body)
      if (saveAs) void reply.header('content-disposition', dispositionOf(saveAs(snippet)))
      void reply.header('accept-ranges', 'bytes').header('content-type', type).send(body)
    }
    const answerLater = async (finding: Promise<Snippet>): Promise<void> => {
      const snippet = await finding
      const { length } = snippet.record
      if (length <= SMALL_BYTES) return answer(snippet)
      if (!(await node.has(uid))) return takeMemory(length, exchange).then(() => answer(snippet))
      const span = spanOf?.(snippet)
      // Not awaited here, where the snippet would stay in memory while it waits.
      if (!span) return read(exchange, uid).then(answer)
      return answer(snippet, inStore(node.recordSource(snippet), span, reply))
    }
    const size = node.sizeOf(uid)
    if (size > SMALL_BYTES)
      return (spanOf ? answerLater(find(exchange, uid, size)) : read(exchange, uid).then(answer)).then(
        () => reply,
      )
    const found = node.find(uid, { searchOnly })
    return found instanceof Promise
      ? answerLater(whileClientWaits(reply.raw, found)).then(() => reply)
      : answer(found)
  }

  return {
    async read(exchange, input = exchange.request.params.uid) {
      const { uid, revision } = parseReference(input)
      const target = revision === undefined ? { uid } : await resolve(exchange, uid, revision)
      return { ...target, snippet: await read(exchange, target.uid) }
    },
    send(exchange, format) {
      const { request, reply } = exchange
      void reply.header('access-control-allow-origin', '*').header('access-control-expose-headers', EXPOSED)
      const reference = parseReference(request.params.uid)
      if (reference.revision === undefined) return send(exchange, reference.uid, format)
      const target = resolve(exchange, reference.uid, reference.revision)
      return target instanceof Promise
        ? target.then(({ uid }) => send(exchange, uid, format) ?? reply)
        : send(exchange, target.uid, format)
    },
  }
}
