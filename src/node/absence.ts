/** The errors for a snippet that cannot be given, or kept. */
import { PassTechError, stopped } from '../common/errors.js'
import { formatUid } from '../snippet/uid.js'
import type { Kept } from '../store/index.js'

export type Absence = 'missing' | 'gone' | 'withdrawn' | 'expired' | 'denied' | 'stopped'

export function absent(uid: Uint8Array, absence: Absence): PassTechError {
  const name = formatUid(uid)
  switch (absence) {
    case 'missing':
      return new PassTechError(
        'NOT_FOUND',
        `Snippet ${name} was not found. Check the uid, and that it belongs to this federation.`,
      )
    case 'gone':
      return new PassTechError('GONE', `Snippet ${name} is gone: it has expired or was withdrawn.`)
    case 'withdrawn':
      return new PassTechError('GONE', `Snippet ${name} is gone: its author withdrew it.`)
    case 'expired':
      return new PassTechError('GONE', `Snippet ${name} is gone: it has expired.`)
    case 'denied':
      return new PassTechError('DENIED', `Snippet ${name} is on this node's deny list.`)
    case 'stopped':
      return stopped()
  }
}

/** `detail` says who was asked and who failed. */
export function unreachable(uid: Uint8Array, detail: string): PassTechError {
  return new PassTechError(
    'UNREACHABLE',
    `Could not ask the federation for ${formatUid(uid)}, which may well exist. ${detail}. Try again later.`,
  )
}

/** Why a snippet could not be made one of this node's own. Only those that come over HTTP have a quota. */
export function notKept(uid: Uint8Array, kept: Exclude<Kept, 'kept'>): PassTechError {
  if (kept === 'draining')
    return new PassTechError(
      'STOPPED',
      'This node is being retired, and takes no new snippets. Use another node.',
    )
  if (kept !== 'full') return absent(uid, kept)
  return new PassTechError(
    'STORE_FULL',
    'This node has no more room for texts sent over HTTP, or too little for this one. Use another node, or ask its operator.',
  )
}
