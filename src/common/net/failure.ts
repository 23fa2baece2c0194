import { codeOf, messageOf, printable } from '../errors.js'

export const IS_SELF = 'it is this node'
export const IS_TWIN = "it is another node that has this node's key"
export const OTHER_ID = 'the node there has another peer id'
export const NO_ROUTE = 'there is no route to it from here'

const REASONS: [RegExp, string][] = [
  [/ECONNREFUSED/, 'nothing listens there'],
  [/ENOTFOUND|EAI_AGAIN/, 'its name does not resolve'],
  [/ENETUNREACH|EHOSTUNREACH|EADDRNOTAVAIL/, NO_ROUTE],
  [/CERT_ALTNAME/, 'its certificate is not trusted, because it is for another name'],
  [/CERT_HAS_EXPIRED/, 'its certificate is not trusted, because it has expired'],
  [/CERT_|_CERT|UNABLE_TO_VERIFY/, 'its certificate is not trusted (NODE_EXTRA_CA_CERTS adds an authority)'],
  [/via relay with status NO_RESERVATION/, 'it is no longer connected to its relay'],
  [/could not negotiate .*circuit\/relay/, 'its relay does not relay any more'],
  [/via relay with status/, 'its relay could not connect to it'],
  [/EPROTO|ERR_SSL/, 'it does not speak TLS'],
  [/^HPE_/, 'it does not speak HTTP'],
  [/ECONNRESET|stream has been reset/, 'it hung up'],
  [/ABORT_ERR|ETIMEDOUT|aborted|timed? ?out/i, 'it did not answer in time'],
  [/does not match/, OTHER_ID],
  [/dial self/, IS_SELF],
  [/gater/, 'this node has banned or left that peer, or its relay'],
  [/EncryptionFailedError/, 'it broke off the handshake, so it is stopping or is not a pass-tech peer port'],
]

/** Why a dial or a request failed, as a clause about the other side. */
export function describeFailure(error: unknown): string {
  // Of a peer's several addresses, one that this machine has no route to says the least.
  const causes: unknown[] = error instanceof AggregateError ? error.errors : [error]
  const cause = causes.find((each) => !/UNREACH|NOTAVAIL/.test(messageOf(each))) ?? causes[0]
  // The node's own failures are worded as such clauses already.
  if (/^its? /.test(messageOf(cause))) return messageOf(cause)
  const text = `${String(codeOf(cause))} ${cause instanceof Error ? cause.name : ''} ${messageOf(cause)}`
  return REASONS.find(([pattern]) => pattern.test(text))?.[1] ?? printable(messageOf(cause).slice(0, 200))
}
