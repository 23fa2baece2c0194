import { withFederation } from '../connect.js'
import type { Options } from '../options.js'
import { report } from '../output.js'

export async function withdraw(options: Options & { token?: string }, uid: string): Promise<void> {
  const done = await withFederation(options, (session) =>
    session.call('withdraw', { uid, token: options.token }),
  )
  report(options, done, `Withdrew ${done.uid}. A holder that is offline hears of it from the others.`)
}
