import { plural } from '../../../common/format.js'
import type { ResultOf, Session } from '../../../daemon/session.js'
import { withFederation, withWrites } from '../../connect.js'
import type { Options } from '../../options.js'
import { note, printJson, printTable, report } from '../../output.js'

type Followed = ResultOf<'follow'>

function remarksOn({ snippets, waiting, noRoom, fits, unconfirmed }: Followed): string[] {
  return [
    !fits && `does not fit in the quota${noRoom > 0 ? ` (no room for ${noRoom})` : ''}`,
    waiting > 0 && `${waiting} still to fetch`,
    unconfirmed && 'peers could not be asked',
    !unconfirmed &&
      fits &&
      snippets + waiting === 0 &&
      'none found so far (check the id, and "pass-tech peers")',
  ].filter((remark) => typeof remark === 'string')
}

export function follow(options: Options & { as?: string }, author: string): Promise<void> {
  return withWrites(options, async (session) => {
    const followed = await session.call('follow', { author, as: options.as })
    const state = [`${plural(followed.snippets, 'snippet')} kept`, ...remarksOn(followed)].join(', ')
    report(options, followed, `Following ${followed.name ?? followed.author}: ${state}.`)
  })
}

export function unfollow(options: Options, author: string): Promise<void> {
  const drop = async (session: Session): Promise<void> => {
    const result = await session.call('unfollow', { author })
    report(options, result, `No longer following ${result.author}.`)
  }
  return withWrites(options, drop, 'store')
}

export async function following(options: Options): Promise<void> {
  const authors = await withFederation(options, (session) => session.call('following', {}), 'lists')
  if (options.json) return printJson(authors)
  if (authors.length === 0) return note('This node follows nobody. "pass-tech follow" takes an author id.')
  printTable([
    ['AUTHOR', 'NAME', 'SNIPPETS', 'STATE'],
    ...authors.map((each) => [
      each.author,
      each.name ?? '-',
      String(each.snippets),
      remarksOn(each).join(', ') || 'up to date',
    ]),
  ])
  if (authors.some(({ fits }) => !fits))
    note('Raise --quota, or unfollow an author, and the rest is fetched.')
}
