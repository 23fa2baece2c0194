import { escapeHtml } from '../page/html.js'

const FILE_HEADER =
  /^(diff |index |Index: |={3,}$|(new|deleted|old) (file )?mode |(rename|copy) (from|to) |similarity )/
const HUNK_HEADER = /^(@@+ |\*{15}|\*{3} \d.* \*{4}$|--- \d.* -{4}$|\d+(,\d+)?[acd]\d+(,\d+)?$)/
const KINDS: Record<string, string> = {
  '+': 'addition',
  '>': 'addition',
  '-': 'deletion',
  '<': 'deletion',
  '!': 'change',
}

/** highlight.js would take a deleted SQL comment for a file's header, and a list in a commit message for deletions. */
export function renderDiff(text: string): string {
  const lines = text.split('\n')
  const isPair = (index: number): boolean =>
    /^(--- .*\n\+\+\+ |\*\*\* (?!\d.*\*$).*\n--- )/.test(
      lines.slice(Math.max(0, index), index + 2).join('\n'),
    )
  let isInHunk = !lines.some((line) => HUNK_HEADER.test(line))
  const hasHunks = !isInHunk
  const kindOf = (line: string, index: number): string | undefined => {
    if (FILE_HEADER.test(line) || isPair(index) || isPair(index - 1)) {
      isInHunk = !hasHunks
      return 'strong'
    }
    if (HUNK_HEADER.test(line)) {
      isInHunk = true
      return 'hunk'
    }
    // The first parts the two sides of a change in diff's oldest format, and the second ends a mailed patch.
    const isMark = line === '---' || (line === '-- ' && /^\d+\.\d/.test(lines[index + 1] ?? ''))
    return isInHunk && !isMark ? KINDS[line.charAt(0)] : undefined
  }
  return lines
    .map((line, index) => {
      const kind = kindOf(line, index)
      return kind ? `<span class="hljs-${kind}">${escapeHtml(line)}</span>` : escapeHtml(line)
    })
    .join('\n')
}
