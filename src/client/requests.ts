/** Asks a gateway through `fetch`, and takes no more of an answer than it can need. */
import { messageOf, PassTechError, printable, type ErrorCode } from '../common/errors.js'
import type { FileInput } from '../snippet/files/form.js'
import { MAX_RECORD_BYTES } from '../snippet/limits.js'

const MAX_ANSWER_BYTES = 64 * 1024
const CODES: Record<number, ErrorCode> = {
  400: 'INVALID_OPTION',
  401: 'INVALID_TOKEN',
  403: 'DENIED',
  404: 'NOT_FOUND',
  410: 'GONE',
  413: 'TOO_LARGE',
  451: 'DENIED',
  503: 'STOPPED',
  507: 'STORE_FULL',
}

async function bodyOf({ body }: Response, limit: number): Promise<Uint8Array<ArrayBuffer>> {
  const reader = body?.getReader()
  const chunks: Uint8Array<ArrayBuffer>[] = []
  for (let size = 0, next; (next = await reader?.read()) && !next.done; chunks.push(next.value)) {
    if ((size += next.value.length) <= limit) continue
    await reader?.cancel()
    throw new Error(`its answer has more than ${limit} bytes`)
  }
  return new Uint8Array(await new Blob(chunks).arrayBuffer())
}

/** Node.js says only "fetch failed", and has the reason in the cause. */
const reasonOf = (error: unknown): string => messageOf((error as Error).cause ?? error)

export async function getRecord(
  url: string,
  signal?: AbortSignal,
): Promise<{ status: number; body: Uint8Array }> {
  try {
    const response = await fetch(url, { signal })
    return { status: response.status, body: await bodyOf(response, MAX_RECORD_BYTES) }
  } catch (cause) {
    throw new Error(reasonOf(cause), { cause })
  }
}

interface Write {
  method: 'POST' | 'DELETE'
  body?: string
  type?: string
  token: string | undefined
  signal: AbortSignal | undefined
}

/** `FormData` would not do, since it escapes some characters of a path in a way that cannot be undone. */
export function multipartOf(files: readonly FileInput[]): Pick<Write, 'body' | 'type'> {
  let boundary = 'part'
  do boundary += Math.random().toString(36).slice(2, 10)
  while (files.some(({ text }) => text.includes(boundary)))
  const parts = files.map(({ path, text, executable }) => {
    const disposition = `name="${executable ? 'executable' : 'file'}"; filename*=UTF-8''${encodeURIComponent(`./${path}`)}`
    return `--${boundary}\r\nContent-Disposition: form-data; ${disposition}\r\n\r\n${text}\r\n`
  })
  return { body: `${parts.join('')}--${boundary}--\r\n`, type: `multipart/form-data; boundary=${boundary}` }
}

/** Resolves to the answer's JSON, which is the gateway's word alone. */
export async function write(
  url: string,
  { token, type, ...request }: Write,
): Promise<Record<string, unknown>> {
  const headers = {
    accept: 'application/json',
    ...(type && { 'content-type': type }),
    ...(token !== undefined && { authorization: `Bearer ${token}` }),
  }
  let response: Response
  let answer: Record<string, unknown>
  try {
    // A redirect would turn the write into a read, whose success would be taken for the write's.
    response = await fetch(url, { ...request, headers, redirect: 'error' })
    const json = new Response(await bodyOf(response, MAX_ANSWER_BYTES)).json()
    answer = { ...((await json.catch(() => null)) as object | null) }
  } catch (cause) {
    request.signal?.throwIfAborted()
    const hint = 'document' in globalThis ? ' A gateway takes no writes from a page of another origin.' : ''
    throw new PassTechError('UNREACHABLE', `Could not ask ${url}: ${reasonOf(cause)}.${hint}`, { cause })
  }
  if (response.ok) return answer
  const { code, message } = answer
  throw new PassTechError(
    code === 'INVALID_TEXT' || code === 'INVALID_TOKEN' ? code : (CODES[response.status] ?? 'UNREACHABLE'),
    typeof message === 'string' && code !== 'NO_ROUTE'
      ? printable(message)
      : `${url} answered with status ${response.status}.`,
  )
}
