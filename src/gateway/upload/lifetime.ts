/** How long a text from HTTP or netcat is kept. None is kept for longer than its sender meant, in silence. */
import type { IncomingHttpHeaders } from 'node:http'
import { invalidOption, quote } from '../../common/errors.js'
import { formatLifetime, parseDuration } from '../../snippet/duration.js'
import { parseExpiry } from '../../snippet/expiry.js'
import { refuseLifeLimit } from '../../snippet/life-limits.js'
import type { Lifetimes } from '../options.js'

const LIFE_HEADER =
  /^(x-)?(expire|expiry|expiration|expires-(in|after)|ttl|max-days|max-downloads)$|^x-expires$/

export function refuseLifeHeaders(headers: IncomingHttpHeaders): void {
  for (const [name, value] of Object.entries(headers)) {
    // Some clients send a date in Expires with every request, against caching.
    const isDuration = name === 'expires' && parseDuration(String(value)) !== undefined
    if (isDuration || LIFE_HEADER.test(name)) refuseLifeLimit(name, String(value))
  }
}

/** The expiry to publish with. A longer one than the gateway allows is refused. */
export function expiryFor(asked: string | undefined, { usual, longest }: Lifetimes): string | undefined {
  if (asked === undefined) return usual === null ? undefined : formatLifetime(usual)
  const now = Date.now()
  if (longest === null || (parseExpiry(asked, now) ?? Infinity) <= Math.ceil(now / 1000) + longest)
    return asked
  throw invalidOption(
    `This gateway keeps a text for ${formatLifetime(longest)} at most, and the expiry ${quote(asked)} is later than that.`,
  )
}
