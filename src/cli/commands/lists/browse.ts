/** What `list` and `search` share. Their items come page by page, so that many take no more memory than few. */
import type { ArgsOf, ResultOf, Session } from '../../../daemon/session.js'
import { pageThrough } from '../../../node/catalogue/paging.js'
import { withFederation } from '../../connect.js'
import type { Options } from '../../options.js'
import { note, print, toJson } from '../../output.js'

export type Item = ResultOf<'browse'>['snippets'][number]
export type BrowseOptions = Options & NonNullable<ArgsOf<'browse'>['filters']> & { limit?: number }

const MAY_BE_MISSING =
  'Some snippets or revisions may be missing, since not all peers could be asked, or none had their texts.'

/** With no words and no filters, these are the node's own snippets. */
export function pagesOf(
  session: Session,
  { limit = Infinity, author, name, since, followed, held }: BrowseOptions = {},
  words?: string[],
): AsyncGenerator<Item[]> {
  const filters = { author, name, since, followed, held }
  const isPlain = !words && Object.values(filters).every((filter) => filter === undefined)
  return pageThrough(
    async (range) => {
      const args = { limit: range.limit, before: range.cursor, ...(!isPlain && { words, filters }) }
      const page = await session.call(isPlain ? 'list' : 'browse', args)
      if (page.isBehind) note('Peers could not be asked what followed authors have signed lately.')
      if (page.lacksRoom)
        note('Not all that followed authors have signed fits in the quota, so some snippets are left out.')
      return { items: page.snippets, next: page.next, unconfirmed: page.unconfirmed }
    },
    limit,
    () => note(MAY_BE_MISSING),
  )
}

/** Prints all items, as one JSON array or each page in its own way. It returns how many there were. */
export function printItems(
  options: BrowseOptions,
  words: string[] | undefined,
  show: (page: Item[], isFirst: boolean) => void,
): Promise<number> {
  const { author, followed, held, json } = options
  const reach =
    author !== undefined && !followed && !held ? 'network' : words || followed || held ? 'lists' : 'own'
  const printAll = async (session: Session): Promise<number> => {
    let count = 0
    for await (const page of pagesOf(session, options, words)) {
      if (page.length === 0) continue
      const items = json && page.map((item) => toJson({ ...item, firstLine: undefined })).join(',')
      if (items) process.stdout.write(`${count === 0 ? '[' : ','}${items}`)
      else show(page, count === 0)
      count += page.length
      if (process.stdout.writableNeedDrain) await new Promise((resolve) => process.stdout.write('', resolve))
      if (!process.stdout.writable) break
    }
    if (json) print(count === 0 ? '[]' : ']')
    return count
  }
  return withFederation(options, printAll, reach)
}
