/** The change from one revision to another. */
import { patchLines } from '../../snippet/documents/diff.js'
import { NUMBERED_LINES } from '../page/lines.js'
import { renderDiff } from './diff.js'
import { MAX_CHARACTERS, type ChangeRequest, type View } from './view.js'

/** The search for the shortest change gets this much of the renderer's time. */
const SEARCH_MS = 500
const MAX_LINE = 16_000

export function renderChange({ before, after }: ChangeRequest): View {
  const lines: string[] = []
  let remark: View['remark']
  let size = 0
  const onCoarse = (): void => void (remark ??= 'coarse')
  for (const line of patchLines(before, after, { deadline: Date.now() + SEARCH_MS, onCoarse })) {
    const isFull = lines.length >= NUMBERED_LINES || size >= 2 * MAX_CHARACTERS
    if (isFull || line.length > MAX_LINE) remark = 'in part'
    if (isFull) break
    // A change of line ends alone must be seen.
    const shown = line.slice(0, MAX_LINE).replaceAll('\r', '␍') + (line.length > MAX_LINE ? '…' : '')
    lines.push(shown)
    size += shown.length
  }
  return { language: 'diff', markup: renderDiff(lines.join('\n'), { hunks: 'counts' }).markup, remark }
}
