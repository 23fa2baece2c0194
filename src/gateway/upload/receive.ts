/** Reads what a request is to publish, in whichever form it comes. */
import type { IncomingMessage, Server } from 'node:http'
import * as z from 'zod'
import { PassTechError } from '../../common/errors.js'
import { canonical, inputLimit } from '../../snippet/decode.js'
import { MAX_FILES, MAX_PATH_BYTES, tooLarge } from '../../snippet/limits.js'
import { optionalText, type Bodies, type Exchange } from '../route.js'
import { badBody, decode, type Body, type Upload } from './body.js'
import type { Intake } from './intake.js'
import { readMultipart } from './multipart.js'
import { filePathOf, headerText, parameterOf, withoutFolders } from './parameters.js'
import { codingsOf, unpack } from './unpack.js'

const OPTIONS = z.object({
  name: optionalText('A file name of up to 255 bytes'),
  expires: optionalText('A duration such as 10m, 1h or 7d, an ISO 8601 date, or never'),
})
/** Strict, since a mistyped expiry would publish for ever. */
export const QUERY = OPTIONS.extend({
  charset: optionalText('The encoding of the text, if it is not UTF-8'),
  files: z
    .string()
    .optional()
    .describe('If given, a multipart body with one file makes a snippet of files too'),
}).strict()
export const FORM = OPTIONS.extend({ text: z.string() })
const FILES = z.array(z.file()).max(MAX_FILES).optional()
export const PARTS = FORM.partial().extend({
  file: FILES.describe("Several make one snippet, and each part's file name is its path"),
  executable: FILES.describe('The same, for files that are programs'),
})
export const LITERAL: Bodies = { '*/*': z.string(), 'multipart/form-data': PARTS }
export const PROBLEM = z
  .object({ code: z.string(), message: z.string() })
  .describe('Why peers refused copies')
export const FAILURES = [400, 401, 403, 408, 412, 415, 429, 503, 507]

async function literally(body: Body): Promise<Upload> {
  const disposition = headerText(Buffer.from(body.headers['content-disposition'] ?? '', 'latin1'))
  return { content: await decode(body), fields: {}, fileName: withoutFolders(filePathOf(disposition)) }
}

const expectingContinue = new WeakSet<IncomingMessage>()

/** Node.js would answer `Expect: 100-continue` at once. Left to `receive`, every refusal comes before the body. */
export function deferContinue(server: Server): void {
  server.on('checkContinue', (request, response) => {
    expectingContinue.add(request)
    server.emit('request', request, response)
  })
}

const lengthOf = ({ headers }: IncomingMessage): number => Number(headers['content-length'] ?? Infinity)

/** Begins to read a request's body. A client that waits for "100 Continue" gets that first. */
export function readBody(
  intake: Intake,
  { request, reply }: Exchange<unknown>,
  isPacked = false,
): ReturnType<Intake['read']> {
  const { raw: stream, socket, ip } = request
  if (expectingContinue.delete(stream)) reply.raw.writeContinue()
  return intake.read({ stream, socket, response: reply.raw, ip, length: lengthOf(stream), isPacked })
}

/** Room for the headers of the most parts, each with its path in escapes. */
const PART_BYTES = MAX_FILES * 3 * MAX_PATH_BYTES

/** Refuses a body by its length alone. A byte-order mark cannot be seen yet, so only a declared encoding counts. */
async function checkAnnounced(
  length: number,
  charset: string | undefined,
  wrapping: 'none' | 'parts' | 'escapes',
): Promise<void> {
  const limitIn = (encoding: string): number =>
    inputLimit(encoding) * (wrapping === 'escapes' ? 3 : 1) + (wrapping === 'none' ? 0 : PART_BYTES)
  if (length === Infinity || length <= limitIn('utf-8')) return
  if (length <= limitIn(await canonical(charset ?? 'utf-8'))) return
  const advice =
    length <= limitIn('utf-32') ? ' If it is UTF-16 or UTF-32, declare that with "?charset=".' : ''
  throw new PassTechError('TOO_LARGE', tooLarge().message + advice)
}

/** `read` is for a body that is not multipart. */
export async function receive(
  intake: Intake,
  exchange: Exchange<Pick<z.infer<typeof QUERY>, 'charset' | 'files'>>,
  read = literally,
): Promise<Upload> {
  const [stream, query] = [exchange.request.raw, exchange.query]
  const { headers } = stream
  if (headers['content-range'] !== undefined)
    throw badBody('An upload cannot be resumed. Send all of the text.')
  const codings = codingsOf(headers)
  const asFiles = query.files !== undefined
  const isMultipart = /^multipart\/form-data/i.test(headers['content-type'] ?? '')
  if (asFiles && !isMultipart) throw badBody('Files are sent as a multipart body, as "curl -F" makes one.')
  if (expectingContinue.has(stream)) {
    const wrapping = isMultipart || codings.length > 0 ? 'parts' : read === literally ? 'none' : 'escapes'
    await checkAnnounced(
      lengthOf(stream),
      query.charset ?? parameterOf(headers['content-type'], 'charset'),
      wrapping,
    )
  }
  const packed = readBody(intake, exchange, codings.length > 0)
  const body = { headers, chunks: unpack(packed, codings), charset: query.charset, asFiles }
  return isMultipart ? readMultipart(body) : read(body)
}
