/** The parts of a link to a snippet's page that say what is shown: the file, the view and the lines. */

export type LineRange = [from: number, to: number]

/** No camera reads the QR code of a longer link. */
export const MAX_QR_LENGTH = 1200

export const fileQuery = (path: string): string => queryOf({ file: path })

/** It also escapes the marks that end a link in chat, or that a header's parameter cannot have. */
export const percentEncoded = (text: string): string =>
  encodeURIComponent(text).replace(/[!'()*]/g, (mark) => `%${mark.charCodeAt(0).toString(16)}`)

/** Empty if there is no parameter. Slashes stay as they are, so that a path can be read. */
export function queryOf(parameters: Record<string, string | undefined>): string {
  const pairs = Object.entries(parameters).flatMap(([name, value]) => {
    if (value === undefined) return []
    return value === '' ? name : `${name}=${percentEncoded(value).replaceAll('%2F', '/')}`
  })
  return pairs.length > 0 ? `?${pairs.join('&')}` : ''
}

/** Reads `12`, `12-20` or `#L12-L20`. */
export function rangeOf(text = ''): LineRange | undefined {
  const [, from, to = from] = /^#?L?(\d{1,9})(?:\s*[-–]\s*L?(\d{1,9}))?$/i.exec(text.trim()) ?? []
  return from === undefined
    ? undefined
    : [Math.min(Number(from), Number(to)), Math.max(Number(from), Number(to))]
}

export const hashOf = ([from, to]: LineRange): string => (from === to ? `#L${from}` : `#L${from}-L${to}`)

/** A server never sees the part after `#`, and a browser without scripts knows no ranges. So a range is in the query too. */
export function withLines(query: string, range: LineRange | undefined): string {
  if (!range) return query
  return `${query}${query.includes('?') ? '&' : '?'}lines=${range[0] === range[1] ? range[0] : range.join('-')}${hashOf(range)}`
}
