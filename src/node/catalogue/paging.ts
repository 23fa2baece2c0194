/** Goes through a list or a search page by page, for the library and the commands alike. */
import { PassTechError } from '../../common/errors.js'

export interface PageOf<Item> {
  items: Item[]
  /** It goes on from here. A page may be short or empty and still have one. */
  next: string | undefined
  /** Whether peers that may know of more could not be asked. */
  unconfirmed?: boolean | undefined
}

const PAGE_ITEMS = 1000

/** Gives up to `limit` items. If some may be missing, it ends by calling `onDoubt`, or throws if it has given none. */
export async function* pageThrough<Item>(
  read: (range: { cursor: string | undefined; limit: number }) => Promise<PageOf<Item>>,
  limit: number,
  onDoubt: () => void,
): AsyncGenerator<Item[]> {
  let [cursor, count, isInDoubt]: [string | undefined, number, boolean] = [undefined, 0, false]
  do {
    const page: PageOf<Item> = await read({ cursor, limit: Math.min(PAGE_ITEMS, limit - count) })
    yield page.items.slice(0, limit - count)
    count += page.items.length
    isInDoubt ||= page.unconfirmed === true
    cursor = page.next
  } while (cursor !== undefined && count < limit)
  if (isInDoubt && count === 0)
    throw new PassTechError(
      'UNREACHABLE',
      "Could not ask the federation for the author's snippets, which may well exist. Try again later.",
    )
  if (isInDoubt) onDoubt()
}
