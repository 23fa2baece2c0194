/** The proxy variables, read as curl reads them. */
import ipaddr from 'ipaddr.js'

export interface Proxy {
  url: URL
  /** `USER:PASSWORD`, if the variable has a login. */
  login: Buffer | undefined
}

const variable = (name: string): string | undefined =>
  process.env[name] || process.env[name.toUpperCase()] || undefined

function isInRange(host: string, entry: string): boolean {
  const [start = '', bits] = entry.split('/')
  if (!ipaddr.IPv4.isValidFourPartDecimal(start) && !ipaddr.IPv6.isValid(start)) return false
  const [address, range] = [ipaddr.parse(host), ipaddr.parse(start)]
  const width = range.toByteArray().length * 8
  const length = Number(bits) || width
  return address.kind() === range.kind() && length > 0 && length <= width && address.match(range, length)
}

const withoutOuterDots = (name: string): string => name.replace(/^\.|\.$/g, '').toLowerCase()

/** An entry is a domain with all its subdomains, an IP address or a range. Only a `*` by itself is a wildcard. */
function isExempt(host: string, list = ''): boolean {
  const entries = list.split(/[\s,]+/).filter(Boolean)
  if (list === '*') return true
  if (ipaddr.isValid(host)) return entries.some((entry) => isInRange(host, entry))
  return entries.some((entry) => `.${withoutOuterDots(host)}`.endsWith(`.${withoutOuterDots(entry)}`))
}

/** A `%` that begins no escape stands for itself, and an escape may stand for any byte. URL has left only ASCII. */
const unescaped = (text: string): Buffer =>
  Buffer.from(
    text.replace(/%([\da-f]{2})/gi, (_, hex: string) => String.fromCharCode(parseInt(hex, 16))),
    'latin1',
  )

/** The HTTP proxy for TLS to a host, which has no brackets. One of another kind, such as SOCKS, is not used. */
export function proxyFor(host: string): Proxy | undefined {
  const given = variable('https_proxy') ?? variable('all_proxy')
  if (given === undefined || isExempt(host, variable('no_proxy'))) return undefined
  const text = given.includes('://') ? given : `http://${given}`
  if (!/^https?:/i.test(text)) return undefined
  if (!URL.canParse(text))
    throw new Error('it is to be reached through a proxy, and HTTPS_PROXY or ALL_PROXY is not a URL')
  const url = new URL(text)
  if (url.protocol === 'http:' && !/^http:\/\/[^/?#]*:\d+([/?#]|$)/i.test(text)) url.port = '1080'
  const { username, password } = url
  return { url, login: username || password ? unescaped(`${username}:${password}`) : undefined }
}
