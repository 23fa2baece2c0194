import { printable } from '../../../common/errors.js'
import { forTerminal } from '../../../common/escapes.js'
import { note, print } from '../../output.js'
import { printItems, type BrowseOptions, type Item } from './browse.js'

/** As `grep -n` prints them, after the uid. A snippet that has the words only in its names gets one line with no number. */
function linesOf({ uid, name, matches = [] }: Item, raw: boolean | undefined): string[] {
  const start = (path: string | null): string => `${uid}:${printable(path ?? name ?? '-')}`
  if (matches.length === 0) return [start(null)]
  return matches.map(({ path, line, text }) => {
    // A carriage return would let a text pass off a line as another snippet's, and a colour must end with its line.
    const shown = process.stdout.isTTY && !raw ? forTerminal(text.replaceAll('\r', printable)) : text
    return `${start(path)}:${line}:${shown}`
  })
}

export async function search(options: BrowseOptions & { raw?: boolean }, words: string[]): Promise<void> {
  const count = await printItems(options, words, (page) => {
    print(page.flatMap((item) => linesOf(item, options.raw)).join('\n'))
    for (const { uid, moreMatches } of page)
      if (moreMatches) note(`${uid} has more matching lines than these.`)
  })
  if (count > 0) return
  process.exitCode = 1
  const covered = options.held
    ? 'that this node holds'
    : options.author === undefined
      ? "of this node's own or of followed authors"
      : 'by that author'
  if (!options.json && process.stderr.isTTY) note(`No snippet ${covered} has all the words.`)
}
