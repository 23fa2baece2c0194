/** What the box at the top of each page opens. */
import { splitFileLink } from '../../snippet/files/view.js'
import { formatReference, parseReference } from '../../snippet/reference.js'
import { unwrap } from '../../snippet/unwrap.js'
import { queryOf, rangeOf, withLines } from './address.js'
import { VIEW } from './viewer/viewing.js'

/** The word with a uid in a command such as the page and the manual give. */
const COMMAND = /^\W*(?:npx +)?(?:pass-tech|curl|wget) (?:.*? )??['"]?([^\s'"]*\b[a-z2-7]{26}\b[^\s'"]*)/i

/** The page on this gateway for a uid, link, ticket or command, with the view and the lines that a link has. */
export function pageFor(input: string): string {
  const { link, path } = splitFileLink(COMMAND.exec(input.slice(0, 4096))?.[1] ?? input)
  const reference = formatReference(parseReference(link))
  const [, extension = '', search = '', hash = ''] =
    /[a-z2-7]{26}(?:(?::|%3a)\w+)?(\.\w+)?(?::latest)?\/?(?:\?([^#]*))?(#[^\s#]+)?$/i.exec(unwrap(link)) ?? []
  const given = [...new URLSearchParams(search)].filter(([name]) => Object.hasOwn(VIEW.shape, name))
  const { lines, ...view } = Object.fromEntries(path && given.length === 0 ? [['file', path]] : given)
  const range = rangeOf(hash.startsWith('#L') ? hash : lines)
  const query = queryOf(view)
  const ending =
    range && (lines || range[0] < range[1])
      ? withLines(query, range)
      : query + hash.replace(/[^!-~]+/g, (text) => encodeURIComponent(text.toWellFormed()))
  // Without the dot, what stands before a colon would be read as a scheme.
  return `${reference.includes(':') ? './' : ''}${reference}${extension}${ending}`
}
