/** A client for gateways that trusts none. It needs only `fetch`, so it runs in browsers and in other runtimes. */
import { getRecord, multipartOf, write } from './client/requests.js'
import { hashesTo, portableCrypto, verify } from './client/verify.js'
import { invalidOption, messageOf, PassTechError, quote } from './common/errors.js'
import { gatewayRootOf } from './common/net/gateway-root.js'
import { checkName, checkText } from './snippet/content.js'
import { readReference, type Reading } from './snippet/documents/resolve.js'
import { bodyOf, hasBody, type FileInput } from './snippet/files/form.js'
import { splitFileLink, textAt, viewOf, type SnippetView } from './snippet/files/view.js'
import { refuseLifeField } from './snippet/life-limits.js'
import { gatewaySource } from './snippet/link.js'
import { formatReference, parseReference } from './snippet/reference.js'
import { formatUid } from './snippet/uid.js'
import { unwrap } from './snippet/unwrap.js'

export { PassTechError, type ErrorCode } from './common/errors.js'

export type { FileInput, SnippetFile } from './snippet/files/form.js'

export interface RequestOptions {
  signal?: AbortSignal | undefined
}

export interface AddOptions extends RequestOptions {
  name?: string | null | undefined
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
  /** Revises it. The gateway made this key, and one of an earlier release gives none. */
  editKey?: string
}

export interface Snippet extends SnippetView {
  /** In its text form. */
  uid: string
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

function read(gateway: string, link: string, signal?: AbortSignal): Promise<Reading> {
  const source = gatewaySource(gateway, {
    get: (url) => getRecord(url, signal),
    verify,
    crypto: portableCrypto,
    signal,
  })
  return readReference(source, parseReference(link))
}

/** The text behind a link to a snippet or to one of its files, if the gateway's record hashes to the uid in that link. */
export async function ref(link: string | URL, { signal }: RequestOptions = {}): Promise<string> {
  const { link: whole, path } = splitFileLink(String(link))
  return textAt(await read(gatewayOf(whole), whole, signal), path)
}

/** The whole snippet, with its name, times and files. */
export async function get(link: string | URL, { signal }: RequestOptions = {}): Promise<Snippet> {
  const { link: whole } = splitFileLink(String(link))
  const snippet = await read(gatewayOf(whole), whole, signal)
  return { uid: formatUid(snippet.uid), ...viewOf(snippet, portableCrypto) }
}

/** Publishes a text or files. It reads the record back, to prove that the uid stands for these and that the token opens it. */
export async function add(
  gatewayUrl: string | URL,
  content: string | readonly FileInput[],
  options: AddOptions = {},
): Promise<Added> {
  const { name: given, expires, writeToken, signal, ...unknown } = options
  const [body, name] = [bodyOf(content), given ?? '']
  checkText(body.text)
  checkName(name)
  for (const [key, value] of Object.entries<unknown>(unknown)) {
    if (key === 'sign' && value)
      throw invalidOption('A gateway signs nothing. To sign, add the text on a node.')
    if (value) refuseLifeField(key, typeof value === 'string' ? value : 'given')
  }
  const gateway = gatewayOf(gatewayUrl)
  const query = new URLSearchParams({
    name,
    expires: expires instanceof Date ? String(expires.toJSON()) : (expires ?? ''),
    charset: 'utf-8',
    ...(typeof content !== 'string' && { files: '' }),
  })
  const answer = await write(`${gateway}/?${query.toString()}`, {
    method: 'POST',
    ...(typeof content === 'string' ? { body: content } : multipartOf(content)),
    token: writeToken,
    signal,
  })
  const [uid, token] = [String(answer.uid), String(answer.token)]
  const { editKey } = answer
  const mismatch = `${gateway} did not publish the text as it was sent.`
  if (!/^[a-z2-7]{26}$/.test(uid) || !/^[\da-f]{32}$/.test(token))
    throw new PassTechError('UNREACHABLE', mismatch)
  try {
    const snippet = await read(gateway, uid, signal)
    const tokenBytes = Uint8Array.from(token.match(/../g) ?? [], (pair) => parseInt(pair, 16))
    if (!hasBody(snippet, body) || (snippet.name ?? '') !== name || !hashesTo(tokenBytes, snippet.salt))
      throw new Error(mismatch)
  } catch (cause) {
    signal?.throwIfAborted()
    const message = `${gateway}/${uid} was published, but could not be confirmed. Its token is ${token}. ${messageOf(cause)}`
    throw new PassTechError('UNREACHABLE', message, { cause })
  }
  return {
    uid,
    url: `${gateway}/${uid}`,
    copies: Number(answer.copies),
    token,
    ...(typeof editKey === 'string' && { editKey }),
  }
}

/** Withdraws the snippet behind a link, with the token or the edit key that publishing gave. */
export async function withdraw(
  link: string | URL,
  token: string,
  { signal }: RequestOptions = {},
): Promise<void> {
  if (typeof token !== 'string')
    throw new PassTechError('INVALID_TOKEN', 'The token must be the string that publishing gave.')
  await write(`${gatewayOf(link)}/${formatReference(parseReference(String(link)))}`, {
    method: 'DELETE',
    token,
    signal,
  })
}
