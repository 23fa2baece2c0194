/** A ticket is one string that lets a stranger read a snippet: `UID@ADDRESS[,ADDRESS]...`. */
import {
  AddressFault,
  formatHostPort,
  isUrl,
  readDialable,
  readGatewayUrl,
  readOrExplain,
} from '../common/net/address.js'
import { scopeOfHost, scopeOfUrl, type Scope } from '../common/net/scope.js'
import { quote } from '../common/errors.js'
import { formatReference, parseReference, type Reference } from './reference.js'
import { isTicket } from './uid.js'
import { unwrap } from './unwrap.js'

export interface Ticket extends Reference {
  /** Each is `HOST:PORT` or a gateway's URL. */
  addresses: string[]
}

/** A node writes three. The margin is for tickets that people put together, and bounds what one can make a reader dial. */
const MAX_ADDRESSES = 8
const FORM = 'UID@HOST:PORT, with a comma before each further address or URL'

export function formatTicket({ addresses, ...reference }: Ticket): string {
  return `${formatReference(reference)}@${addresses.join(',')}`
}

export function parseTicket(input: string): Ticket {
  const bare = typeof input === 'string' ? unwrap(input) : input
  const addresses = readOrExplain(bare, 'ticket', FORM, (text) => {
    if (!isTicket(text)) throw new AddressFault('it has no "@" after its uid')
    const parts = text.slice(text.indexOf('@') + 1).split(',')
    if (parts.length > MAX_ADDRESSES) throw new AddressFault(`it has more than ${MAX_ADDRESSES} addresses`)
    return parts.map((part, index) => readMember(part.trim(), index + 1))
  })
  return { ...parseReference(bare.slice(0, bare.indexOf('@'))), addresses: [...new Set(addresses)] }
}

function readMember(text: string, number: number): string {
  if (text === '') throw new AddressFault(`its address ${number} is missing`)
  try {
    return isUrl(text) ? readGatewayUrl(text) : formatHostPort(readDialable(text))
  } catch (error) {
    if (!(error instanceof AddressFault)) throw error
    throw new AddressFault(`in its address ${quote(text)}, ${error.message}`)
  }
}

/** How far away a reader of this ticket may be. */
export function scopeOfTicket(ticket: string): Scope {
  const [first = ''] = parseTicket(ticket).addresses
  return isUrl(first) ? scopeOfUrl(first) : scopeOfHost(readDialable(first).host)
}
