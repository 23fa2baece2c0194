/** The thread in which texts are turned into markup. */
import { parentPort } from 'node:worker_threads'
import hljs from 'highlight.js'
import { hasLongLine, NUMBERED_LINES } from '../page/lines.js'
import { renderDiff } from './diff.js'
import { formatJson, isJson } from './json.js'
import { renderMarkdown } from './markdown.js'
import type { RenderRequest, View } from './renderer.js'
import { renderTable } from './table.js'
import { renderTerminal } from './terminal.js'

/** Each line of the page opens again all the spans that are open at its start. */
const MAX_DEPTH = 24

const fitsInLines = (text: string): boolean =>
  !hasLongLine(text) && text.split('\n', NUMBERED_LINES + 1).length <= NUMBERED_LINES

const viewOf = (language: string, markup: string | undefined): View =>
  markup === undefined ? { language, remark: 'too large' } : { language, markup }

function highlight(text: string, language: string): string | undefined {
  if (!fitsInLines(text)) return undefined
  const markup =
    language === 'diff' ? renderDiff(text) : hljs.highlight(text, { language, ignoreIllegals: true }).value
  let depth = 0
  for (const [tag] of markup.matchAll(/<\/?/g))
    if ((depth += tag === '<' ? 1 : -1) > MAX_DEPTH) return undefined
  return markup
}

let detector: typeof import('./detect.js') | undefined

/** The model takes longer to load than a text may take, so the renderer is told to wait for it. */
async function detectLanguage(text: string): Promise<string | undefined> {
  if (!detector) {
    parentPort?.postMessage('loading')
    detector = await import('./detect.js')
    parentPort?.postMessage('ready')
  }
  return detector.detectLanguage(text.replace(/^\ufeff/, ''))
}

/** Undefined if the hint names no language. */
function render(text: string, hint: string, isChosen: boolean): View | undefined {
  if (hint === 'text') return { language: hint }
  if (hint === 'rendered') return viewOf(hint, fitsInLines(text) ? renderMarkdown(text) : undefined)
  if (hint === 'csv' || hint === 'tsv') {
    const table = renderTable(text, hint === 'tsv')
    return table === null ? { language: hint, remark: 'no table' } : viewOf(hint, table)
  }
  const grammar = hljs.getLanguage(hint === 'formatted' ? 'json' : hint)
  const language = grammar && hljs.listLanguages().find((name) => hljs.getLanguage(name) === grammar)
  if (!language) return undefined
  // JSON that has its own layout keeps it, and so its line numbers.
  const isMinified = language === 'json' && !isChosen && !text.trim().includes('\n')
  if (hint !== 'formatted' && !isMinified) return viewOf(language, highlight(text, language))
  if (!isJson(text))
    return { ...viewOf(language, highlight(text, language)), ...(isChosen && { remark: 'no JSON' }) }
  const formatted = formatJson(text)
  return { ...viewOf('formatted', highlight(formatted, language)), text: formatted }
}

async function run({ text: given, hints, chosen }: RenderRequest): Promise<View> {
  const text = given.replace(/\r\n?/g, '\n')
  for (const hint of hints) {
    const view =
      hint === 'ansi' ? viewOf(hint, await renderTerminal(given)) : render(text, hint, hint === chosen)
    if (view) return view
  }
  return render(text, (await detectLanguage(text)) ?? 'text', false) ?? { language: 'text' }
}

// A failure ends the thread, which the renderer takes as it does a timeout.
parentPort?.on(
  'message',
  (request: RenderRequest) => void run(request).then((view) => parentPort?.postMessage(view)),
)
parentPort?.postMessage('ready')
