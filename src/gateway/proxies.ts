/** Puts a request into one form, whichever way a proxy or a client's own joining of URLs has written it. */
import { isIP } from 'node:net'
import type { FastifyInstance, FastifyRequest } from 'fastify'
import { wantsPage } from './negotiate.js'
import type { GatewayOptions } from './options.js'

const withSingleSlashes = (path: string): string => path.replace(/\/{2,}/g, '/')

function partsOf(url: string): [path: string, query: string] {
  const at = url.indexOf('?')
  return at === -1 ? [url, ''] : [url.slice(0, at), url.slice(at)]
}

/** The paths of a gateway, whose public URL may have a sub-path. A proxy may pass that on, or take it off. */
export class Paths {
  /** It ends in a slash. */
  readonly #prefix: string
  readonly #hasRoute: FastifyInstance['hasRoute']

  constructor(publicUrl: string | null, hasRoute: FastifyInstance['hasRoute']) {
    this.#prefix = publicUrl === null ? '/' : withSingleSlashes(new URL(`${publicUrl}/`).pathname)
    this.#hasRoute = hasRoute
  }

  /** The URL by which a route is chosen. */
  routed(method: string, given: string): string {
    const [path, query] = partsOf(given)
    const url = this.#clean(method, path) + query
    return url.startsWith(this.#prefix) ? url.slice(this.#prefix.length - 1) : url
  }

  /** A page's links are relative, so a browser must be sent to the clean path. Undefined if it is there already. */
  redirectFor(request: FastifyRequest): string | undefined {
    const { method, originalUrl, url } = request
    if (method !== 'GET' || originalUrl === url || !wantsPage(request)) return undefined
    const [path, query] = partsOf(originalUrl)
    const clean = this.#clean(method, path)
    return clean === path
      ? undefined
      : `./${'../'.repeat(path.split('/').length - 2)}${clean.slice(1)}${query}`
  }

  #clean(method: string, path: string): string {
    if (!path.startsWith('/')) return path
    const url = withSingleSlashes(path)
    // A sub-path such as /snippets that the proxy has taken off leaves the route of that name.
    const lacksSlash = `${url}/` === this.#prefix && !this.#hasRoute({ method, url })
    return lacksSlash ? this.#prefix : url
  }
}

/** Some proxies add the client's port, which is new with each connection. Entries that are not IP addresses share one rate limit. */
function addressIn(entry: string): string {
  const text = entry.trim().replace(/^"(.*)"$/, '$1')
  const forms = [text, text.replace(/:\d+$/, '')].map((form) => form.replace(/^\[|\]$/g, ''))
  return forms.find((form) => isIP(form)) ?? 'unknown'
}

/** It must come before anything that asks for a request's `ip`. */
export function readForwardedAddresses(
  app: FastifyInstance,
  { proxies, rateLimit, log }: GatewayOptions,
): void {
  let hasWarned = rateLimit === null
  app.addHook('onRequest', (request, _reply, done) => {
    const { headers } = request.raw
    const forwarded = headers['x-forwarded-for']
    if (forwarded === undefined) return done()
    headers['x-forwarded-for'] = String(forwarded)
      .split(',')
      .filter((entry) => entry.trim() !== '')
      .map(addressIn)
      .join(',')
    if (!hasWarned && proxies.length === 0) {
      hasWarned = true
      log.warn(
        {},
        'a request says that it came through a proxy; the rate limit tells its clients apart only if trust-proxy names it',
      )
    }
    done()
  })
}
