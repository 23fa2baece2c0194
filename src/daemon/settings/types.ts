/** The kinds of value that a setting can have. Flags and variables are text, so each kind also has a written form. */
import ipaddr from 'ipaddr.js'
import * as z from 'zod'
import { AddressFault, readHostPort, readOrExplain, type HostPort } from '../../common/net/address.js'
import { isNever, parseDuration } from '../../snippet/duration.js'
import { MAX_DENY_LISTS } from '../../snippet/limits.js'
import { parseReference } from '../../snippet/reference.js'
import { formatUid } from '../../snippet/uid.js'

export const word = z.string().trim().toLowerCase()
export const off = z.union([word.pipe(z.literal('off')), z.literal(false).transform(() => 'off' as const)])
export const flag = z.union([z.boolean(), word.pipe(z.stringbool())]).describe('true or false')
export const whole = z.union([z.int().nonnegative(), word.regex(/^\d+$/).transform(Number)])

export const list = z.union([
  z.array(z.string()),
  z.string().transform((text) => text.split(/[\s,]+/).filter(Boolean)),
])
export const addresses = list.describe('a list of addresses')
export const documents = list
  .transform((links) => links.map((link) => formatUid(parseReference(link).uid)))
  .refine((uids) => uids.length <= MAX_DENY_LISTS)
  .describe(`a list of up to ${MAX_DENY_LISTS} uids or links`)
/** In the config file a port alone may be a number. */
export const textOrPort = z.union([z.string(), z.int().transform(String)])

const SIZE =
  /^(\d+(?:\.\d+)?)\s*(k|m|g|t|[kmgt]i|kilo|mega|giga|tera|kibi|mebi|gibi|tebi)?(?:b|bytes?)?(?:\/s)?$/

function bytesOf(text: string): number {
  const [, amount, prefix] = SIZE.exec(text) ?? []
  const power = prefix ? 'kmgt'.indexOf(prefix.charAt(0)) + 1 : 0
  return Math.floor(Number(amount) * (prefix?.endsWith('i') ? 1024 : 1000) ** power)
}

export const size = z
  .union([z.int().nonnegative(), word.regex(SIZE).transform(bytesOf)])
  .describe('a size such as 500MB or 2GiB')

/** A thousand years: a date that far off still fits a record. */
const MAX_SECONDS = 31_536_000_000

/** Whole seconds, or null for never. */
export const lifetime = z
  .string()
  .transform((text) => (isNever(text) ? null : Math.ceil(parseDuration(text) ?? NaN)))
  .pipe(z.number().positive().max(MAX_SECONDS).nullable())
  .describe('a duration such as 1h or 30d, or "never"')

export function serverAddress(what: string, defaultHost: string): z.ZodType<HostPort | 'off'> {
  const form = 'HOST:PORT, PORT or "off"'
  const read = (text: string): HostPort => {
    // A server may be bound with the short forms of IPv4, such as "0" or "127.1".
    const spelt = text.replace(/^[\d.]+(?=:\d+$)/, (ip) =>
      ipaddr.IPv4.isValid(ip) ? ipaddr.IPv4.parse(ip).toString() : ip,
    )
    const { host = defaultHost, port } = readHostPort(spelt)
    if (port === undefined) throw new AddressFault('it has no port')
    return { host, port }
  }
  return z
    .union([off, textOrPort])
    .transform((input) => (input === 'off' ? input : readOrExplain(input, what, form, read)))
    .describe(form)
}

export const publicUrl = z
  .url({ protocol: /^https?$/ })
  .refine((text) => !/[?#@]/.test(text))
  .transform((text) => new URL(text).href.replace(/\/+$/, ''))

export const proxies = list
  .pipe(z.array(word.pipe(z.union([z.literal('loopback'), z.ipv4(), z.ipv6(), z.cidrv4(), z.cidrv6()]))))
  .describe('a list of IP addresses, ranges or "loopback"')
