/** A client for gateways that trusts none. It needs only `fetch`, so it runs in browsers and in other runtimes. */
import { getRecord, write } from './client/requests.js'
import { hashesTo, verify } from './client/verify.js'
import { messageOf, PassTechError, quote } from './common/errors.js'
import { gatewayRootOf } from './common/gateway-root.js'
import type { Snippet } from './snippet/content.js'
import { fetchSnippet } from './snippet/link.js'
import { formatUid, parseUid } from './snippet/uid.js'
import { unwrap } from './snippet/unwrap.js'

export { PassTechError, type ErrorCode } from './common/errors.js'

export interface RequestOptions {
  signal?: AbortSignal | undefined
}

export interface AddOptions extends RequestOptions {
  name?: string | undefined
  /** A date, a duration such as `7d`, or `never`. By default the gateway decides. */
  expires?: Date | string | undefined
  /** For a gateway that publishes only with one. */
  writeToken?: string | undefined
}

export interface Added {
  /** In its text form. */
  uid: string
  url: string
  /** Copies on other nodes, by the gateway's word. */
  copies: number
  /** Withdraws the snippet. */
  token: string
}

function gatewayOf(link: string | URL): string {
  const text = unwrap(String(link))
  try {
    if (/^https?:\/\//i.test(text)) return gatewayRootOf(new URL(text))
  } catch {
    // It gets the same message as a text that is no URL at all.
  }
  throw new PassTechError(
    'INVALID_ADDRESS',
    `${quote(link)} is not a link. Give one that begins with http:// or https://.`,
  )
}

function read(gateway: string, uid: string, signal?: AbortSignal): Promise<Snippet> {
  return fetchSnippet(gateway, parseUid(uid), { get: (url) => getRecord(url, signal), verify, signal })
}

/** The text behind a snippet's link, if the gateway's record hashes to the uid in that link. */
export async function ref(link: string | URL, { signal }: RequestOptions = {}): Promise<string> {
  return (await read(gatewayOf(link), String(link), signal)).text
}

/** Publishes a text. It reads the record back, to prove that the uid stands for this text and that the token opens it. */
export async function add(gatewayUrl: string | URL, text: string, options: AddOptions = {}): Promise<Added> {
  const { name = '', expires = '', writeToken, signal } = options
  if (typeof text !== 'string' || /\p{Cs}/u.test(text))
    throw new PassTechError('INVALID_TEXT', 'The text must be a string with no lone surrogate.')
  const gateway = gatewayOf(gatewayUrl)
  const query = new URLSearchParams({
    name,
    expires: expires instanceof Date ? String(expires.toJSON()) : expires,
    charset: 'utf-8',
  })
  const answer = await write(`${gateway}/?${query.toString()}`, {
    method: 'POST',
    body: text,
    token: writeToken,
    signal,
  })
  const [uid, token] = [String(answer.uid), String(answer.token)]
  const unchecked = (cause: unknown): never => {
    signal?.throwIfAborted()
    const message = `${gateway}/${uid} was published, but not checked. Its token is ${token}. ${messageOf(cause)}`
    throw new PassTechError('UNREACHABLE', message, { cause })
  }
  const isAnswer = /^[a-z2-7]{26}$/.test(uid) && /^[\da-f]{32}$/.test(token)
  const snippet = isAnswer && (await read(gateway, uid, signal).catch(unchecked))
  const tokenBytes = Uint8Array.from(token.match(/../g) ?? [], (pair) => parseInt(pair, 16))
  if (
    !snippet ||
    snippet.text !== text ||
    (snippet.name ?? '') !== name ||
    !hashesTo(tokenBytes, snippet.salt)
  )
    throw new PassTechError('UNREACHABLE', `${gateway} did not publish the text as it was sent.`)
  return { uid, url: `${gateway}/${uid}`, copies: Number(answer.copies), token }
}

/** Withdraws the snippet behind a link, with the token that publishing gave. */
export async function withdraw(
  link: string | URL,
  token: string,
  { signal }: RequestOptions = {},
): Promise<void> {
  if (typeof token !== 'string')
    throw new PassTechError('INVALID_TOKEN', 'The token must be the string that publishing gave.')
  await write(`${gatewayOf(link)}/${formatUid(parseUid(String(link)))}`, {
    method: 'DELETE',
    token,
    signal,
  })
}
