import { withSession, type Session } from '../daemon/session.js'
import { codeOf, messageOf, printable } from '../common/errors.js'
import { note } from './output.js'
import type { Options } from './options.js'

/** A session for a command that needs the federation. `--peer` means the same with and without a daemon. */
export function withFederation<T>(options: Options, use: (session: Session) => Promise<T>): Promise<T> {
  return withSession(options, 'network', async (session) => {
    const join = (address: string): Promise<unknown> =>
      session.call('join', { address }).catch((error: unknown) => {
        if (codeOf(error) !== 'UNREACHABLE') throw error
        note(printable(messageOf(error)))
      })
    if (session.daemon && options.lan) note('--lan has no effect while a daemon runs. Give it to the daemon.')
    if (session.daemon) await Promise.all((options.peer ?? []).map(join))
    return use(session)
  })
}
