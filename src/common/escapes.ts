/** The escape sequences of ECMA-48, by which a text drives a terminal. */
/* eslint-disable no-control-regex */

/** A control sequence, a string such as a window title, or a short escape. A string that lacks its end is none. */
const SEQUENCE =
  /\x1b(?:\[[0-?]{0,256}[ -/]{0,8}[@-~]|[\]PX^_][^\x07\x1b\r\n]{0,4096}(?:\x07|\x1b\\)|[ -/]{0,8}[0-OQ-WYZ\\`-~])/g
const COLOUR = /^\x1b\[[\d;:]*m$/
/** man and groff make a letter bold by striking it twice, and underline it by striking an underscore first. */
export const OVERSTRIKE = /([^\n\x08])\x08(?=([^\n\x08]))/gu

export const hasEscapes = (text: string): boolean => /\x1b[[\]()78=>]|(.)\x08\1|_\x08/.test(text)

/** The text without its sequences and overstrikes. With `keepColours`, those that only set colours and styles stay. */
export function stripEscapes(text: string, { keepColours = false } = {}): string {
  const stripped = text.replace(SEQUENCE, (sequence) =>
    keepColours && COLOUR.test(sequence) ? sequence : '',
  )
  if (!stripped.includes('\b')) return stripped
  return stripped.replace(OVERSTRIKE, (whole, under, over) => (under === over || under === '_' ? '' : whole))
}

/** The text with nothing that a terminal would obey but colours, tabs and line ends. Other controls are spelt out. */
export function forTerminal(text: string): string {
  const safe = stripEscapes(text, { keepColours: true })
    // A lone CR would let one line hide another.
    .replace(/\r(?!\n)/g, '\n')
    .replace(
      /(\x1b\[[\d;:]*m)|[^\P{Cc}\t\r\n]/gu,
      (control, colour?: string) => colour ?? `\\x${control.charCodeAt(0).toString(16).padStart(2, '0')}`,
    )
  return safe.includes('\x1b') ? `${safe}\x1b[0m` : safe
}
