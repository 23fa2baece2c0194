/** Finds words as substrings in any case, by Unicode's simple case folding, as grep and ripgrep do. */
import type { Match } from '../api.js'

/** A longer line is cut down to the part around its first match. */
const LINE_LENGTH = 500
const LEAD = 100
/** No letter with a case lies beyond this. */
const LAST_CASED = 0x1e943

/** So many characters of so many words rule out most records. A longer pattern could take long on a text that repeats itself. */
const [SAMPLE_LENGTH, SAMPLES] = [16, 2]

let casedLetters: string | undefined

const isCased = (character: string): boolean => character.toLowerCase() !== character.toUpperCase()

function casesOf(character: string): string[] {
  if (!isCased(character)) return [character]
  if (casedLetters === undefined) {
    const letters = []
    for (let code = 0; code <= LAST_CASED; code++) {
      const letter = String.fromCodePoint(code)
      if (isCased(letter)) letters.push(letter)
    }
    casedLetters = letters.join('')
  }
  return casedLetters.match(new RegExp(character, 'giu')) ?? [character]
}

/** A pattern for the first bytes of a word in a record, when each byte is read as one character. Packing escapes a NUL. */
function bytePatternOf(word: string): RegExp {
  const bytesOf = (text: string): string =>
    text === '\0' ? '\\x00\\xff' : Buffer.from(text).toString('hex').replace(/../g, '\\x$&')
  return new RegExp(
    [...word]
      .slice(0, SAMPLE_LENGTH)
      .map((character) => `(?:${casesOf(character).map(bytesOf).join('|')})`)
      .join(''),
  )
}

/** Each character keeps its place. Only that of U+0130 would be longer, and it has no other case. */
const lowerCaseOf = (text: string): string =>
  text
    .split('\u0130')
    .map((part) => part.toLowerCase())
    .join('\u0130')

/** Gives the function that writes all cases of these words' letters alike. Some letters have several lower cases, as σ and ς. */
function folderFor(words: string[]): (text: string) => string {
  const usual = new Map<string, string>()
  for (const character of new Set(words.join(''))) {
    const [first = character, ...others] = [...new Set(casesOf(character).map(lowerCaseOf))].sort()
    for (const other of others) usual.set(other, first)
  }
  return (text) =>
    [...usual].reduce((folded, [other, first]) => folded.replaceAll(other, first), lowerCaseOf(text))
}

function excerpt(text: string, start: number, end: number, at: number): string {
  if (end - start <= LINE_LENGTH) return text.slice(start, end)
  const from = Math.max(start, Math.min(at - LEAD, end - LINE_LENGTH))
  const part = text.slice(from, from + LINE_LENGTH).replace(/^\p{Cs}|\p{Cs}$/gu, '')
  return `${from > start ? '…' : ''}${part}${from + LINE_LENGTH < end ? '…' : ''}`
}

interface Searched {
  path: string | null
  text: string
}

export class Matcher {
  readonly #fold: (text: string) => string
  readonly #words: string[]
  readonly #inBytes: RegExp[]

  constructor(words: string[]) {
    const longestFirst = words.toSorted((a, b) => b.length - a.length)
    this.#fold = folderFor(words)
    this.#words = longestFirst.map(this.#fold)
    this.#inBytes = longestFirst.slice(0, SAMPLES).map(bytePatternOf)
  }

  /** Most records are ruled out by this, which decodes nothing. */
  mayMatch(record: Uint8Array): boolean {
    const bytes = Buffer.from(record.buffer, record.byteOffset, record.length).toString('latin1')
    return this.#inBytes.every((pattern) => pattern.test(bytes))
  }

  /** The first `limit` lines that have one of the words. Undefined unless each word is in one of the names or texts. */
  find(names: string[], texts: Searched[], limit: number): Match[] | undefined {
    const folded = texts.map(({ text }) => this.#fold(text))
    const all = [...names.map(this.#fold), ...folded]
    if (!this.#words.every((word) => all.some((text) => text.includes(word)))) return undefined
    const matches: Match[] = []
    for (const [at, each] of texts.entries())
      for (const match of this.#lines(each, folded[at] ?? ''))
        if (matches.push(match) === limit) return matches
    return matches
  }

  *#lines({ path, text }: Searched, folded: string): Generator<Match> {
    let ahead = this.#words.map((word) => ({ word, at: -1 }))
    for (let [start, line] = [0, 1]; start < text.length; line++) {
      ahead = ahead.filter((next) => next.at >= start || (next.at = folded.indexOf(next.word, start)) !== -1)
      if (ahead.length === 0) return
      const at = Math.min(...ahead.map((next) => next.at))
      let end = text.indexOf('\n', start)
      for (; end !== -1 && end < at; line++) end = text.indexOf('\n', (start = end + 1))
      if (end === -1) end = text.length
      yield { path, line, text: excerpt(text, start, end - Number(text[end - 1] === '\r'), at) }
      start = end + 1
    }
  }
}
