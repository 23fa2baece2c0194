import { PassTechError } from '../../common/errors.js'
import { plural } from '../../common/format.js'
import type { Session } from '../../daemon/session.js'
import { forEachUid, withWrites } from '../connect.js'
import type { Options } from '../options.js'
import { note, printJson } from '../output.js'

type WithdrawOptions = Options & { token?: string; editKey?: string }

export function withdraw(options: WithdrawOptions, uids: string[]): Promise<void> {
  return withWrites(options, (session) => forEachUid(uids, (uid) => withdrawOne(session, options, uid)))
}

async function withdrawOne(session: Session, options: WithdrawOptions, uid: string): Promise<void> {
  const done = await session.call('withdraw', { uid, token: options.token, editKey: options.editKey })
  const { told, problem } = done
  if (options.json) printJson(done)
  if (problem && !session.daemon)
    throw new PassTechError(
      'UNREACHABLE',
      `${done.uid}: ${problem.message} The next command that uses peers tries again, and so does a daemon. If your peer has gone for good, name another with --peer.`,
    )
  if (problem)
    note(`${done.uid}: ${problem.message} The daemon keeps trying, and tells peers that join later.`)
  else if (!options.json) {
    const confirmed = `, and ${plural(told, 'other node')} confirmed it. A holder that is offline hears of it from the others`
    note(
      `Withdrew ${done.uid}${done.revisions ? ' with all its revisions' : ''}${told > 0 ? confirmed : ''}.`,
    )
  }
  if (done.document && !options.json)
    note(
      `That was one revision, and the others remain. "pass-tech withdraw ${done.document}" takes back the whole document.`,
    )
}
