import { PassTechError } from '../../common/errors.js'
import { plural } from '../../common/format.js'
import { withFederation } from '../connect.js'
import type { Options } from '../options.js'
import { note, printJson } from '../output.js'

export function withdraw(options: Options & { token?: string }, uid: string): Promise<void> {
  return withFederation(options, async (session) => {
    const done = await session.call('withdraw', { uid, token: options.token })
    const { told, problem } = done
    if (options.json) printJson(done)
    if (problem && !session.daemon)
      throw new PassTechError(
        'UNREACHABLE',
        `${problem.message} The next command that uses peers tries again, and so does a daemon. If your peer has gone for good, name another with --peer.`,
      )
    if (problem) note(`${problem.message} The daemon keeps trying, and tells peers that join later.`)
    else if (!options.json) {
      const confirmed = `, and ${plural(told, 'other node')} confirmed it. A holder that is offline hears of it from the others`
      note(`Withdrew ${done.uid}${told > 0 ? confirmed : ''}.`)
    }
  })
}
