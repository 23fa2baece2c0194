/** What a list or a search asks for. It is plain data, since it may travel to another process. */
import { invalidOption, PassTechError, quote, refuseUnknown } from '../../common/errors.js'
import { parseSince } from '../../snippet/expiry.js'
import type { ListFilters, Match } from '../api.js'
import type { PageOf } from './paging.js'

/** `known` is own and followed. `held` adds the copies for others. `public` is what strangers may see. */
export type Scope = 'own' | 'followed' | 'known' | 'held' | 'public'

export interface Query {
  scope: Scope
  /** This node's author key, for the scope `public`. */
  self?: Uint8Array | undefined
  author?: Uint8Array | undefined
  name?: string | undefined
  /** Unix seconds. */
  since?: number | undefined
  words?: string[] | undefined
  /** The matching lines to give of one snippet. */
  maxMatches: number
}

/** A snippet in a list or a search. Its times are Unix seconds. */
export interface Item {
  uid: Uint8Array
  name: string | null
  bytes: number
  created: number
  expires: number | null
  /** How many it has. Undefined for a plain text. */
  files: number | undefined
  /** For files, their paths. Null if the record cannot be read. */
  firstLine: string | null
  revision: number
  author: Uint8Array | null
  /** These two are 0 and false for a snippet that is not own. */
  copies: number
  pinned: boolean
  matches?: Match[]
  /** Set if it has more matching lines than were given. */
  moreMatches?: true
}

export type Page = PageOf<Item>

const MAX_WORDS = 32
/** V8 finds a word up to this long in linear time. */
const MAX_WORD_LENGTH = 250
const MAX_MATCHES = 10_000

export const badCursor = (cursor: string): PassTechError =>
  invalidOption(`${quote(cursor)} is not a place in a list. Give the "next" of the page before.`)

/** A list has one word or phrase in each item. A string is split at its spaces, but not inside double quotes. */
function parseWords(input: string | readonly string[]): string[] {
  const words: unknown =
    typeof input === 'string'
      ? Array.from(input.matchAll(/"([^"]+)"(?!\S)|\S+/g), ([word, phrase]) => phrase ?? word)
      : input
  if (!Array.isArray(words) || words.length === 0 || words.length > MAX_WORDS)
    throw invalidOption(`Give from 1 to ${MAX_WORDS} words to search for.`)
  return words.map((word: unknown) => {
    if (typeof word !== 'string' || word === '' || word.length > MAX_WORD_LENGTH || /[\n\p{Cs}]/u.test(word))
      throw invalidOption(
        `${quote(word)} cannot be searched for. A word has 1 to 250 characters, on one line.`,
      )
    return word
  })
}

export function queryOf(
  { author, name, since, limit, followed, held, ...unknown }: Omit<ListFilters, 'signal'>,
  words: string | readonly string[] | undefined,
  { keyOf, now }: { keyOf?: (author: string) => Uint8Array; now: number },
): Query {
  refuseUnknown(unknown, '"author", "name", "since", "limit", "followed" or "held"')
  if (limit !== undefined && !(Number.isInteger(limit) && limit > 0))
    throw invalidOption(`The limit ${quote(limit)} must be a whole number above 0.`)
  if (name !== undefined && (typeof name !== 'string' || name === '' || name.length > MAX_WORD_LENGTH))
    throw invalidOption(`${quote(name)} is not a pattern for names. Give one such as "*.log".`)
  return {
    scope: held ? 'held' : followed ? 'followed' : words === undefined ? 'own' : 'known',
    author: author === undefined ? undefined : keyOf?.(author),
    name,
    since: since === undefined ? undefined : parseSince(since, now),
    words: words === undefined ? undefined : parseWords(words),
    maxMatches: MAX_MATCHES,
  }
}
