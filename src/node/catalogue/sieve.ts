/** Holds a snippet against the words and the pattern for names of a query, and describes it. */
import picomatch from 'picomatch'
import { excerptOf } from '../../snippet/excerpt.js'
import { filesOf, type SnippetFile } from '../../snippet/files/form.js'
import { describeFiles } from '../../snippet/files/view.js'
import type { Snippet } from '../../snippet/record.js'
import { Matcher } from './matcher.js'
import type { Item, Query } from './query.js'

export type Summary = Pick<Item, 'files' | 'firstLine' | 'matches' | 'moreMatches'>

const LINE_LENGTH = 60

export const summaryOf = (text: string | undefined, files: SnippetFile[] | null = null): Summary => ({
  files: files?.length,
  firstLine: text === undefined ? null : excerptOf(files ? describeFiles(files) : text, 1, LINE_LENGTH),
})

export class Sieve {
  readonly matcher: Matcher | undefined
  readonly #glob: ((path: string) => boolean) | undefined
  readonly #maxMatches: number

  constructor({ words, name, maxMatches }: Query) {
    this.matcher = words && new Matcher(words)
    this.#glob =
      name === undefined
        ? undefined
        : picomatch(name, { dot: true, nocase: true, noextglob: true, windows: false })
    this.#maxMatches = maxMatches
  }

  /** A pattern fits a whole name or path, or its last part. */
  hasName(names: (string | null)[]): boolean {
    const glob = this.#glob
    return !glob || names.some((name) => name && (glob(name) || glob(name.slice(name.lastIndexOf('/') + 1))))
  }

  /** Undefined if it does not pass. */
  sift(snippet: Snippet): Summary | undefined {
    const files = filesOf(snippet)
    const names = [snippet.name ?? '', ...(files ?? []).map(({ path }) => path)]
    if (!this.hasName(names)) return undefined
    if (!this.matcher) return summaryOf(snippet.text, files)
    const matches = this.matcher.find(
      names,
      files ?? [{ path: null, text: snippet.text }],
      this.#maxMatches + 1,
    )
    if (!matches) return undefined
    const summary: Summary = { matches, ...summaryOf(snippet.text, files) }
    if (matches.splice(this.#maxMatches).length > 0) summary.moreMatches = true
    return summary
  }
}
