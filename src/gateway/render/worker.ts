/** The thread in which texts are turned into markup. */
import { parentPort } from 'node:worker_threads'
import hljs from 'highlight.js'
import { hasLongLine, NUMBERED_LINES } from '../page/lines.js'
import { renderChange } from './change.js'
import { renderDiff } from './diff.js'
import { formatJson, isJson, isJsonLines } from './json.js'
import { renderMarkdown } from './markdown/markdown.js'
import { renderNotebook } from './notebook.js'
import { renderTable } from './table.js'
import { renderTerminal } from './terminal.js'
import { MAX_CHARACTERS, type RenderRequest, type TextRequest, type View } from './view.js'

/** Each line of the page opens again all the spans that are open at its start. */
const MAX_DEPTH = 24
/** Of longer JSON, only so much is formatted. */
const MAX_FORMATTED = 2 * 1024 * 1024

const fitsInLines = (text: string): boolean =>
  text.length <= MAX_CHARACTERS &&
  !hasLongLine(text) &&
  text.split('\n', NUMBERED_LINES + 1).length <= NUMBERED_LINES

const viewOf = (language: string, markup: string | undefined): View =>
  markup === undefined ? { language, remark: 'too large' } : { language, markup }

function highlight(text: string, language: string): string | undefined {
  if (!fitsInLines(text)) return undefined
  const markup = hljs.highlight(text, { language, ignoreIllegals: true }).value
  let depth = 0
  for (const [tag] of markup.matchAll(/<\/?/g))
    if ((depth += tag === '<' ? 1 : -1) > MAX_DEPTH) return undefined
  return markup
}

let detector: typeof import('./detect.js') | undefined

/** The model takes longer to load than a text may take, so the renderer is told to wait for it. */
async function detectLanguage(text: string): Promise<string | undefined> {
  if (text.length > MAX_CHARACTERS)
    return /^\ufeff?\s*(\[\s*)*\{\s*"|^\[[^\n]*\]\s*$/.test(text) ? 'json' : undefined
  if (!detector) {
    parentPort?.postMessage('loading')
    detector = await import('./detect.js')
    parentPort?.postMessage('ready')
  }
  return detector.detectLanguage(text.replace(/^\ufeff/, ''))
}

/** Undefined if the text is not JSON. */
function formatted(text: string): View | undefined {
  const isCut = text.length > MAX_FORMATTED
  if (isCut ? !/^\ufeff?\s*[{[]/.test(text) : !isJson(text) && !isJsonLines(text)) return undefined
  const laidOut = formatJson(text, MAX_FORMATTED)
  const markup = highlight(laidOut, 'json')
  if (markup !== undefined && !isCut) return { language: 'formatted', markup }
  return { language: 'formatted', text: laidOut, remark: isCut ? 'in part' : 'no colours' }
}

/** Undefined if the hint names no language. */
function render({ text, chosen, reading, place }: TextRequest, hint: string): View | undefined {
  if (hint === 'text') return { language: hint }
  if (hint === 'rendered') return viewOf(hint, fitsInLines(text) ? renderMarkdown(text, place) : undefined)
  if (hint === 'notebook') return renderNotebook(text, place)
  if (hint === 'csv' || hint === 'tsv') return renderTable(text, hint, reading)
  const grammar = hljs.getLanguage(hint === 'formatted' ? 'json' : hint)
  const language = grammar && hljs.listLanguages().find((name) => hljs.getLanguage(name) === grammar)
  if (!language) return undefined
  if (language === 'diff') return fitsInLines(text) ? renderDiff(text, reading) : viewOf(language, undefined)
  const isChosen = hint === chosen
  // JSON that has its own layout keeps it, and so its line numbers.
  const isMinified = language === 'json' && !isChosen && !text.trim().includes('\n')
  if (hint !== 'formatted' && !isMinified) return viewOf(language, highlight(text, language))
  return (
    formatted(text) ?? {
      ...viewOf(language, highlight(text, language)),
      ...(isChosen && { remark: 'no JSON' }),
    }
  )
}

async function run(given: RenderRequest): Promise<View> {
  if ('before' in given) return renderChange(given)
  const request = { ...given, text: given.text.replace(/\r\n?/g, '\n') }
  const played = async (): Promise<string | undefined> =>
    given.text.length > MAX_CHARACTERS ? undefined : renderTerminal(given.text)
  for (const hint of request.hints) {
    const view = hint === 'ansi' ? viewOf(hint, await played()) : render(request, hint)
    if (view) return view
  }
  return render(request, (await detectLanguage(request.text)) ?? 'text') ?? { language: 'text' }
}

// A failure ends the thread, which the renderer takes as it does a timeout.
parentPort?.on(
  'message',
  (request: RenderRequest) => void run(request).then((view) => parentPort?.postMessage(view)),
)
parentPort?.postMessage('ready')
