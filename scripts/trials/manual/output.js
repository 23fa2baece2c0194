// Compares a command's output with what a page prints. They must be the same but for the width of spaces, the values
// below, and what the page leaves out: `...` stands for any lines when it is alone, and otherwise for part of one.
import { publicV4 } from '../internet.js'

/** Uids, tokens, peer ids, age keys and author ids. The first output that has one says what it stands for from then on. */
const NAMES = [
  /\b[a-z2-7]{26}\b/,
  /\b[\da-f]{32}\b/,
  /\b12D3KooW\w{44}\b/,
  /\bage1\w{58}\b/,
  /\bauthor1\w{52}\b/,
]
/** Times and sizes, which may differ each time. */
const FIGURES = [/\d{4}-\d\d-\d\dT[\d:]{8}Z/, /\d+ \w+ \d{4} at \d\d:\d\d [\w+:-]+/, /\b[\d.]+ (?:[KM]i)?B\b/]

const anyOf = (patterns) => patterns.map(({ source }) => source).join('|')
const kindOf = (kinds, part) => kinds.find(({ source }) => new RegExp(`^${source}$`).test(part))
const escape = (text) => text.replace(/[$()*+.?[\\\]^{|}]/g, '\\$&')
const linesOf = (text) => text.split('\n').flatMap((line) => line.trim().replace(/\s+/g, ' ') || [])

export function createValues() {
  const real = new Map()

  /** Pages print addresses from a range for documentation, which a node would not take for public. */
  const fillIn = (text) =>
    text
      .replace(/198\.51\.100\.(\d+)/g, (_, number) => publicV4(number))
      .replace(new RegExp(anyOf(NAMES), 'g'), (name) => real.get(name) ?? name)

  function match(printed, output) {
    const learnt = []
    function patternFor(part, index) {
      if (index % 2 === 0) return escape(fillIn(part))
      if (part === '...') return '.*'
      if (real.has(part)) return real.get(part)
      const name = kindOf(NAMES, part)
      if (!name) return kindOf(FIGURES, part).source
      return learnt.includes(part) ? `\\${learnt.indexOf(part) + 1}` : learnt.push(part) && `(${name.source})`
    }
    const variable = new RegExp(`(${anyOf([...NAMES, ...FIGURES, /\.\.\./])})`)
    const lines = linesOf(printed).map((line) =>
      line === '...' ? '(?:.*\n)*' : `${line.split(variable).map(patternFor).join('')}\n`,
    )
    const found = new RegExp(`^${lines.join('')}$`).exec([...linesOf(output), ''].join('\n'))
    if (found) for (const [index, name] of learnt.entries()) real.set(name, found[index + 1])
    return found !== null
  }

  return { fillIn, match }
}
