/** A text area knows only LF. These keep a file's own line ends, and its byte-order mark, through an edit. */

const MARK = '\ufeff'

/** A text as a text area holds it. */
export const asShown = (text: string): string => text.replace(/^\ufeff/, '').replace(/\r\n?/g, '\n')

/** The line end that a text has most of. Beside other line ends, a lone CR is a progress bar's. */
export function lineEndOf(text: string): string {
  if (!text.includes('\r')) return '\n'
  const counts: Record<string, number> = {}
  for (const [end] of text.matchAll(text.includes('\n') ? /\r?\n/g : /\r/g))
    counts[end] = (counts[end] ?? 0) + 1
  return Object.entries(counts).sort(([, a], [, b]) => b - a)[0]?.[0] ?? '\n'
}

/** The text after the edit that left `shown` in the text area. What lies before and after the change keeps its bytes. */
export function edited(text: string, shown: string): string {
  if (text.startsWith(MARK) && shown !== '') return MARK + edited(text.slice(1), shown)
  if (!text.includes('\r')) return shown
  let [from, start, to, end] = [0, 0, text.length, shown.length]
  const isSame = (at: number, other: number): boolean =>
    text[at] === shown[other] || (text[at] === '\r' && shown[other] === '\n')
  for (; from < to && start < end && isSame(from, start); start++)
    from += text.startsWith('\r\n', from) ? 2 : 1
  for (; from < to && start < end && isSame(to - 1, end - 1); end--) to -= text.endsWith('\r\n', to) ? 2 : 1
  const result =
    text.slice(0, from) + shown.slice(start, end).replaceAll('\n', lineEndOf(text)) + text.slice(to)
  // A CR that has come to stand before an LF would make one line end of two.
  return result.replace(/\r\n?/g, '\n') === shown ? result : shown.replaceAll('\n', lineEndOf(text))
}
