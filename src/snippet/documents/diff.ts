/** The change from one snippet's files to another's, as git writes it. */
import type { SnippetFile } from '../files/form.js'
import { changesOf, Lines, type Change, type SearchOptions } from './line-changes.js'

/** The file name of a text that has none. It is the same for all revisions, so that none seems renamed. */
export const UNNAMED = 'snippet.txt'

const CONTEXT = 3
const NO_LINE_END = '\\ No newline at end of file'

const modeOf = ({ executable }: SnippetFile): string => (executable ? '100755' : '100644')
const quoted = (path: string): string => (/[ "\\]/.test(path) ? `"${path.replace(/["\\]/g, '\\$&')}"` : path)
/** An empty span is given by the line before it. */
const span = (from: number, to: number): string => `${from + Number(to > from)},${to - from}`

function* marked(mark: string, lines: Lines, from: number, to: number): Generator<string> {
  for (let at = from; at < to; at++) {
    const line = lines.at(at)
    yield* line.endsWith('\n') ? [mark + line.slice(0, -1)] : [mark + line, NO_LINE_END]
  }
}

/** Changes share a hunk if their contexts would meet. */
function* grouped(changes: Iterable<Change>): Generator<Change[]> {
  let group: Change[] = []
  for (const change of changes) {
    const last = group.at(-1)
    if (last?.to === change.from) Object.assign(last, { to: change.to, end: change.end })
    else if (!last || change.from - last.to <= 2 * CONTEXT) group.push({ ...change })
    else {
      yield group
      group = [{ ...change }]
    }
  }
  if (group.length > 0) yield group
}

function* hunksOf(before: Lines, after: Lines, options: SearchOptions): Generator<string> {
  for (const group of grouped(changesOf(before, after, options))) {
    const [first, last] = [group[0], group.at(-1)] as [Change, Change]
    const [lead, trail] = [Math.min(CONTEXT, first.from), Math.min(CONTEXT, before.count - last.to)]
    yield `@@ -${span(first.from - lead, last.to + trail)} +${span(first.start - lead, last.end + trail)} @@`
    let at = first.from - lead
    for (const { from, to, start, end } of group) {
      yield* marked(' ', before, at, from)
      yield* marked('-', before, from, to)
      yield* marked('+', after, start, end)
      at = to
    }
    yield* marked(' ', before, at, at + trail)
  }
}

function modesOf(before: SnippetFile | undefined, after: SnippetFile | undefined): string[] {
  if (!before || !after)
    return [`${after ? 'new' : 'deleted'} file mode ${modeOf((after ?? before) as SnippetFile)}`]
  return before.executable === after.executable
    ? []
    : [`old mode ${modeOf(before)}`, `new mode ${modeOf(after)}`]
}

/** Files are matched by their paths. Where each side has only one, that is the same file, whatever its name. */
function pairsOf(before: SnippetFile[], after: SnippetFile[]): (SnippetFile | undefined)[][] {
  if (before.length === 1 && after.length === 1) return [[...before, ...after]]
  const sides = [before, after].map((files) => new Map(files.map((file) => [file.path, file])))
  const paths = new Set([...before, ...after].map(({ path }) => path))
  return Array.from(paths, (path) => sides.map((side) => side.get(path)))
}

/** The lines of the patch, made only as far as they are asked for. */
export function* patchLines(
  before: SnippetFile[],
  after: SnippetFile[],
  options: SearchOptions = {},
): Generator<string> {
  for (const [old, now] of pairsOf(before, after)) {
    const [oldPath = '', newPath = ''] = [(old ?? now)?.path, (now ?? old)?.path]
    const [from, to] = [quoted(`a/${oldPath}`), quoted(`b/${newPath}`)]
    const [oldText, newText] = [old?.text ?? '', now?.text ?? '']
    const headers = modesOf(old, now)
    if (oldPath !== newPath) headers.push(`rename from ${quoted(oldPath)}`, `rename to ${quoted(newPath)}`)
    if (headers.length > 0 || oldText !== newText) yield* [`diff --git ${from} ${to}`, ...headers]
    if (oldText === newText) continue
    yield* [`--- ${old ? from : '/dev/null'}`, `+++ ${now ? to : '/dev/null'}`]
    yield* hunksOf(new Lines(oldText), new Lines(newText), options)
  }
}

export const diffOf = (before: SnippetFile[], after: SnippetFile[]): string =>
  Array.from(patchLines(before, after), (line) => `${line}\n`).join('')
