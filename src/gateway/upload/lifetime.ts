/** How long a text from HTTP or netcat is kept. None is kept for longer than its sender meant, in silence. */
import type { IncomingHttpHeaders } from 'node:http'
import { PassTechError, quote } from '../../common/errors.js'
import { formatLifetime, parseDuration } from '../../snippet/duration.js'
import { parseExpiry } from '../../snippet/expiry.js'
import type { Lifetimes } from '../options.js'

/** Other spellings of "expires", and what other paste services call a limit on a text's life. */
const LIFE_FIELD =
  /expi|expr?y|^exp$|^(paste)?ttl|life(time|span)|timetolive|max(age|days|downloads|views|reads)|burn|(delete|destroy|remove)(after|at|in)|valid(for|until)|duration|retention|selfdestruct|onetime|^once$|^keep(for)?$/
const LIFE_HEADER =
  /^(x-)?(expire|expiry|expiration|expires-(in|after)|ttl|max-days|max-downloads)$|^x-expires$/
/** What those services take for no limit. */
const NO_LIMIT = /^(|0|-1|n|no|none|never|false|off)$/i

const invalid = (message: string): PassTechError => new PassTechError('INVALID_OPTION', message)

/** Whether one letter of a word is missing, added, wrong, or swapped with the next. */
function isTypoOf(word: string, typed: string): boolean {
  const at = [...word].findIndex((letter, index) => letter !== typed[index])
  const [rest, typedRest] = [word.slice(at), typed.slice(at)]
  const swapped = rest.charAt(1) + rest.charAt(0) + rest.slice(2)
  return (
    at === -1 ||
    typedRest === swapped ||
    [rest, rest.slice(1)].some((each) => [typedRest, typedRest.slice(1)].includes(each))
  )
}

function refuse(name: string, value: string): void {
  if (NO_LIMIT.test(value.trim())) return
  throw invalid(
    `${quote(name)} does not limit a text's life here, so nothing was stored. Give "expires", such as ?expires=1h.`,
  )
}

/** Throws if a form's unknown field looks as if it should limit the text's life. */
export function refuseLifeField(name: string, value: string): void {
  const letters = name.toLowerCase().replace(/[^a-z]/g, '')
  if (LIFE_FIELD.test(letters) || isTypoOf('expires', letters)) refuse(name, value)
}

export function refuseLifeHeaders(headers: IncomingHttpHeaders): void {
  for (const [name, value] of Object.entries(headers)) {
    // Some clients send a date in Expires with every request, against caching.
    const isDuration = name === 'expires' && parseDuration(String(value)) !== undefined
    if (isDuration || LIFE_HEADER.test(name)) refuse(name, String(value))
  }
}

/** The expiry to publish with. A longer one than the gateway allows is refused. */
export function expiryFor(asked: string | undefined, { usual, longest }: Lifetimes): string | undefined {
  if (asked === undefined) return usual === null ? undefined : formatLifetime(usual)
  const now = Date.now()
  if (longest === null || (parseExpiry(asked, now) ?? Infinity) <= Math.ceil(now / 1000) + longest)
    return asked
  throw invalid(
    `This gateway keeps a text for ${formatLifetime(longest)} at most, and the expiry ${quote(asked)} is later than that.`,
  )
}
