/** Answers a request with a snippet, within the memory that large texts may take. */
import type { Readable } from 'node:stream'
import { setImmediate } from 'node:timers/promises'
import type { FastifyReply } from 'fastify'
import pLimit from 'p-limit'
import { printable } from '../../common/errors.js'
import type { Node } from '../../node/index.js'
import { MAX_TEXT_BYTES } from '../../snippet/limits.js'
import { textInRecord, type Snippet, type Span } from '../../snippet/record.js'
import { formatUid, parseUid } from '../../snippet/uid.js'
import { Allowance, clientGone, SMALL_BYTES } from '../allowance.js'
import { compressed, MIN_COMPRESSED_BYTES } from './compress.js'
import { selectRange } from './range.js'
import { streamFrom, waitForSlowReader, whileClientWaits, wholeRecord } from './stream.js'
import { TEXT, type Exchange } from '../route.js'

interface Format {
  type: string
  bodyOf: (snippet: Snippet) => string | Uint8Array
  /** Where the body stands in the record, if it does. A large one is then sent straight from the store. */
  spanOf?: (snippet: Snippet) => Span | undefined
  /** Whether this is what another node's read asks for. */
  searchOnly?: boolean
}

export const AS_TEXT: Format = { type: TEXT, bodyOf: ({ text }) => text, spanOf: textInRecord }
export const AS_RECORD: Format = {
  type: 'application/octet-stream',
  bodyOf: ({ record }) => record,
  spanOf: wholeRecord,
  searchOnly: true,
}
export const AS_HASTE: Format = {
  type: 'application/json; charset=utf-8',
  bodyOf: ({ uid, text }) => JSON.stringify({ key: formatUid(uid), data: text }),
}

const PAUSE_TURNS = 128
const MAX_PAUSE_MS = 100

/** Node.js accepts one connection in each turn of its event loop, so a newcomer behind a crowd needs many. Idle turns are free. */
async function letOthersIn(): Promise<void> {
  const deadline = performance.now() + MAX_PAUSE_MS
  for (let turn = 0; turn < PAUSE_TURNS && performance.now() < deadline; turn++) await setImmediate()
}

type Body = string | Uint8Array | Readable

interface Sender {
  read: (exchange: Exchange<unknown>, input?: string) => Promise<Snippet>
  send: (exchange: Exchange<unknown>, format: Format, download?: boolean) => unknown
}

/** A name is a hint from a stranger, so it is saved as no path and no hidden file. */
function dispositionOf({ name, uid }: Snippet): string {
  const file =
    printable(name ?? '')
      .replace(/[/\\]/g, '_')
      .replace(/^[.\s]+/, '') || `${formatUid(uid)}.txt`
  const encoded = encodeURIComponent(file).replace(/['()*]/g, (mark) => `%${mark.charCodeAt(0).toString(16)}`)
  return `attachment; filename="${file.replace(/[^\w .-]/g, '_')}"; filename*=UTF-8''${encoded}`
}

/** The asked range of a body that is in memory, or else all of it. */
function partOf(body: string | Uint8Array, reply: FastifyReply, etag: string): Body {
  if (reply.request.headers.range !== undefined) {
    const bytes = typeof body === 'string' ? Buffer.from(body) : body
    const range = selectRange(reply, etag, bytes.length)
    if (range) return bytes.subarray(range.start, range.end)
  }
  return body.length < MIN_COMPRESSED_BYTES ? body : compressed(reply, body)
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

  /** A snippet, and the memory for an answer made from all of it. One that is in the store waits for its turn there. */
  async function read(exchange: Exchange<unknown>, input = exchange.request.params.uid): Promise<Snippet> {
    const uid = parseUid(input)
    let size = node.sizeOf(uid)
    let snippet = size > SMALL_BYTES ? undefined : await find(exchange, uid, size)
    if (snippet && (size = snippet.record.length) <= SMALL_BYTES) return snippet
    if (await node.has(uid)) snippet = undefined
    await takeMemory(size, exchange)
    return snippet ?? find(exchange, uid, size)
  }

  /** A text never changes, but it can go. So a cache may keep it, and must ask each time whether it still stands. */
  function send(
    exchange: Exchange<unknown>,
    { type, bodyOf, spanOf, searchOnly }: Format,
    download = false,
  ): unknown {
    const { request, reply } = exchange
    const answer = (snippet: Snippet, stream?: (etag: string) => Body): undefined => {
      const etag = `"${formatUid(snippet.uid)}"`
      void reply.header('etag', etag).header('cache-control', 'no-cache')
      const known = request.headers['if-none-match']
      if (known === '*' || known?.includes(etag)) return void reply.code(304).send()
      const body = stream ? stream(etag) : partOf(bodyOf(snippet), reply, etag)
      if (download) void reply.header('content-disposition', dispositionOf(snippet))
      void reply.header('accept-ranges', 'bytes').header('content-type', type).send(body)
    }
    const answerLater = async (finding: Promise<Snippet>): Promise<void> => {
      const snippet = await finding
      const { length } = snippet.record
      if (length <= SMALL_BYTES) return answer(snippet)
      if (!(await node.has(uid))) return takeMemory(length, exchange).then(() => answer(snippet))
      const span = spanOf?.(snippet)
      // Not awaited here, where the snippet would stay in memory while it waits.
      if (!span) return read(exchange).then(answer)
      return answer(snippet, (etag) => {
        const range = selectRange(reply, etag, span.end - span.start)
        const part = range ? { start: span.start + range.start, end: span.start + range.end } : span
        void reply.header('content-length', part.end - part.start)
        waitForSlowReader(reply.raw)
        const body = streamFrom(node.recordSource(snippet), part)
        return range ? body : compressed(reply, body)
      })
    }
    void reply.header('access-control-allow-origin', '*')
    const uid = parseUid(request.params.uid)
    const size = node.sizeOf(uid)
    if (size > SMALL_BYTES)
      return (spanOf ? answerLater(find(exchange, uid, size)) : read(exchange).then(answer)).then(() => reply)
    const found = node.find(uid, { searchOnly })
    return found instanceof Promise
      ? answerLater(whileClientWaits(reply.raw, found)).then(() => reply)
      : answer(found)
  }

  return { read, send }
}
