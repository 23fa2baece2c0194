/** Patches. highlight.js would take a deleted SQL comment for a file's header, and a list in a commit message for deletions. */
import { escapeHtml } from '../page/html.js'
import type { Reading, View } from './view.js'

type Kind = 'strong' | 'hunk' | 'addition' | 'deletion' | 'change' | undefined

const FILE_HEADER =
  /^(diff (-|\S+ \S+$)|index [\da-f,]+\.\.|Index: |={3,}$|(new|deleted|old) (file )?mode |(rename|copy) (from|to) |(dis)?similarity index )/
const HUNK_HEADER = /^(@@+( |$)|\*{15}|\*{3} \d.* \*{4}$|--- \d.* -{4}$|\d+(,\d+)?[acd]\d+(,\d+)?$)/
/** A merge has a range for each parent, and as many columns of marks. */
const COUNTED_HEADER = /^@@+ ((?:-\d+(?:,\d+)? )+\+\d+(?:,\d+)?) @@/
const NEXT_COMMIT = /^(From|commit) [\da-f]{7,64}\b/
const KINDS: Record<string, Kind> = {
  '+': 'addition',
  '>': 'addition',
  '-': 'deletion',
  '<': 'deletion',
  '!': 'change',
}

const isPairAt = (lines: string[], index: number): boolean =>
  /^(--- .*\n\+\+\+ |\*\*\* (?!\d.*\*$).*\n--- )/.test(`${lines[index]}\n${lines[index + 1]}`)

/** `---` separates the two sides of a change in diff's oldest format, and `-- ` ends a mailed patch. */
const isDividerAt = (lines: string[], index: number): boolean =>
  lines[index] === '---' || (/^-- ?$/.test(lines[index] ?? '') && /^[^-+ @\\]/.test(lines[index + 1] ?? ''))

/** Takes one line off the counts of each side that has it. Null if it cannot be a line of this hunk. */
function takeLine(line: string, left: number[]): Kind | null {
  if (line.startsWith('\\')) return undefined
  // Mail and editors drop the space of an empty line.
  const marks = line.slice(0, left.length - 1).padEnd(left.length - 1)
  if (!/^([ +]+|[ -]+)$/.test(marks)) return null
  const isDeleted = marks.includes('-')
  const sides = [...Array.from(marks, (mark) => mark === (isDeleted ? '-' : ' ')), !isDeleted]
  if (sides.some((has, side) => has && left[side] === 0)) return null
  for (const [side, has] of sides.entries()) left[side] = (left[side] ?? 0) - Number(has)
  return isDeleted ? 'deletion' : marks.includes('+') ? 'addition' : undefined
}

/** By `counts`, a hunk is as long as its header says, as for git. By `marks`, it goes on until the next header. */
function classify(lines: string[], hunks: Reading['hunks']): { kinds: Kind[]; countsFit: boolean } {
  const hasHunks = lines.some((line) => HUNK_HEADER.test(line))
  let isInHunk = !hasHunks
  let left: number[] | undefined
  let countsFit = true
  const kinds = lines.map((line, index): Kind => {
    if (left?.some((count) => count > 0)) {
      const kind = takeLine(line, left)
      if (kind !== null) return kind
      countsFit = false
    } else if (left && /^[-+]/.test(line) && !isPairAt(lines, index) && !isDividerAt(lines, index))
      countsFit = false
    if (!/^[ \\]/.test(line)) left = undefined
    if (FILE_HEADER.test(line) || isPairAt(lines, index) || isPairAt(lines, index - 1)) {
      isInHunk = !hasHunks
      return 'strong'
    }
    if (HUNK_HEADER.test(line)) {
      const ranges = hunks === 'counts' ? COUNTED_HEADER.exec(line)?.[1] : undefined
      left = ranges?.split(' ').map((range) => Number(range.split(',')[1] ?? 1))
      isInHunk = !left
      return 'hunk'
    }
    if (NEXT_COMMIT.test(line)) isInHunk = false
    return isInHunk && !isDividerAt(lines, index) ? KINDS[line.charAt(0)] : undefined
  })
  return { kinds, countsFit }
}

/** A patch that was edited by hand may have wrong counts. The view then says how it was read. */
export function renderDiff(text: string, { hunks: asked }: Reading = {}): View & { markup: string } {
  const lines = text.split('\n')
  const [counts, marks] = [classify(lines, 'counts'), classify(lines, 'marks')]
  const hunks = asked ?? (counts.countsFit ? 'counts' : 'marks')
  const { kinds } = { counts, marks }[hunks]
  const markup = lines
    .map((line, index) =>
      kinds[index] ? `<span class="hljs-${kinds[index]}">${escapeHtml(line)}</span>` : escapeHtml(line),
    )
    .join('\n')
  const isInDoubt = counts.kinds.some((kind, index) => kind !== marks.kinds[index])
  return { language: 'diff', markup, ...((asked ?? isInDoubt) && { reading: { hunks } }) }
}
