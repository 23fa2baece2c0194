import { ignore } from '../../common/async.js'
import type { LogPages, LogQuery } from '../../federation/index.js'
import type { Page, Source } from '../../snippet/documents/history.js'
import { mergePages } from '../../snippet/documents/log.js'
import { absent } from '../absence.js'

/** One page from what the peers have sent. If they could not all be asked, these gateways are asked too. */
export async function pageFrom(
  answers: LogPages,
  gateways: Source[],
  { uid, document, range }: LogQuery,
): Promise<Page> {
  if (answers.token) throw absent(uid, 'withdrawn')
  const pages = Array.from(answers.pages.values(), ({ entries }) => entries)
  let { unconfirmed } = answers
  for (const gateway of gateways) {
    const page = unconfirmed ? await gateway.page(uid, document, range).catch(ignore) : undefined
    if (page) pages.push(page.revisions)
    unconfirmed = page?.unconfirmed ?? unconfirmed
  }
  return { revisions: mergePages(pages, range), unconfirmed }
}
