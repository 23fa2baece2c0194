import { withSession, type Reach, type Session } from '../daemon/session.js'
import { codeOf, messageOf, printable } from '../common/errors.js'
import { note, reportFailure } from './output.js'
import type { Options } from './options.js'
import { holdingSignals, interruption, stopIfInterrupted } from './signals.js'

/** A session for a command that needs the federation. `--peer` means the same with and without a daemon. */
export function withFederation<T>(
  options: Options,
  use: (session: Session) => Promise<T>,
  reach: Reach = 'network',
): Promise<T> {
  return withSession(options, options.peer ? 'network' : reach, async (session) => {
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

/** The same for a command that changes something. `use` also says what it has changed, since a signal can end all that follows. */
export function withWrites(
  options: Options,
  use: (session: Session) => Promise<void>,
  reach?: Reach,
): Promise<void> {
  return withFederation(options, (session) => holdingSignals(() => use(session)), reach)
}

/** Does the same with each uid. As with `rm`, one that fails is named, and the others are still done. */
export async function forEachUid(uids: string[], work: (uid: string) => Promise<void>): Promise<void> {
  for (const uid of new Set(uids)) {
    await stopIfInterrupted()
    await work(uid).catch((error: unknown) => {
      if (interruption.aborted) throw error
      reportFailure(error)
    })
  }
}
