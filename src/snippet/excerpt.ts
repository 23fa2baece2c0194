import { stripEscapes } from '../common/escapes.js'

/** How much of a text is looked at. */
const HEAD = 16_384

/** The first lines of a text that are not blank, without control characters, cut to `length` characters. */
export function excerptOf(text: string, lines: number, length: number): string {
  const start = Math.max(0, text.search(/\S/))
  const first: string[] = []
  for (const [line] of stripEscapes(text.slice(start, start + HEAD)).matchAll(/[^\r\n]+/g)) {
    const plain = line.replace(/[\p{Cc}\s\u202a-\u202e\u2066-\u2069]+/gu, ' ').trim()
    if (plain && first.push(plain) === lines) break
  }
  const characters = [...first.join('\n').slice(0, 2 * length + 2)]
  return characters.length > length ? `${characters.slice(0, length - 1).join('')}…` : characters.join('')
}
