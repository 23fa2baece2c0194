/** A Jupyter notebook: its cells, and the text that they printed. It is made Markdown, and rendered as that. */
import { stripEscapes } from '../../common/escapes.js'
import { fenced, renderMarkdown } from './markdown/markdown.js'
import { MAX_CHARACTERS, type Place, type View } from './view.js'

const fieldOf = (value: unknown, ...path: string[]): unknown =>
  path.reduce((inner, key) => (inner as Record<string, unknown> | null | undefined)?.[key], value)
const listOf = (value: unknown): unknown[] => (Array.isArray(value) ? value : [])
/** A text is a string, or a list of its lines. */
const textOf = (value: unknown, joint = ''): string =>
  [value]
    .flat()
    .filter((line) => typeof line === 'string')
    .join(joint)

/** Jupyter takes an environment of TeX for a formula, also with no dollars around it. */
const withDollars = (source: string): string =>
  /\$\$|```/.test(source)
    ? source
    : source.replace(/^\\begin\{([\w*]+)\}[^$]{0,4096}?\\end\{\1\}/gm, '\n$$$$\n$&\n$$$$\n')

function outputOf(output: unknown): string[] {
  const data = fieldOf(output, 'data')
  const prose = textOf(fieldOf(data, 'text/markdown') ?? fieldOf(data, 'text/latex'))
  if (prose) return [withDollars(prose)]
  const text =
    textOf(fieldOf(output, 'text') ?? fieldOf(data, 'text/plain')) ||
    textOf(fieldOf(output, 'traceback'), '\n') ||
    textOf([fieldOf(output, 'ename'), fieldOf(output, 'evalue')], ': ')
  const lines = stripEscapes(text)
    .split('\n')
    .map((line) => line.split('\r').findLast(Boolean) ?? '')
  const unshown = Object.keys(data ?? {}).filter((type) => text === '' || type.startsWith('image/'))
  const note = unshown.length > 0 ? [`(An output of type ${unshown.join(', ')} is not shown.)`] : []
  return [...(text === '' ? [] : [lines.join('\n')]), ...note].map((each) => fenced(each, 'output'))
}

function sourcesOf(cell: unknown, language: string): string[] {
  const [type, source] = [fieldOf(cell, 'cell_type'), textOf(fieldOf(cell, 'source'))]
  if (type === 'markdown') return [withDollars(source)]
  return [
    fenced(source, type === 'code' ? language : ''),
    ...listOf(fieldOf(cell, 'outputs')).flatMap(outputOf),
  ]
}

function parse(text: string): unknown {
  try {
    return JSON.parse(text.replace(/^\ufeff/, ''))
  } catch {
    return undefined
  }
}

export function renderNotebook(text: string, place: Place | undefined): View {
  const notebook = parse(text)
  const cells = fieldOf(notebook, 'cells')
  if (!Array.isArray(cells)) return { language: 'notebook', remark: 'no notebook' }
  const metadata = fieldOf(notebook, 'metadata')
  const named = textOf(
    fieldOf(metadata, 'language_info', 'name') ?? fieldOf(metadata, 'kernelspec', 'language'),
  )
  const sources = cells.flatMap((cell) => sourcesOf(cell, /^[\w+#-]+$/.test(named) ? named : 'python'))
  let size = 0
  const shown = sources.filter(({ length }) => (size += length) <= MAX_CHARACTERS)
  const remark = shown.length < sources.length ? 'in part' : undefined
  return { language: 'notebook', markup: renderMarkdown(shown, place), remark }
}
