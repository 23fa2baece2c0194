import { parentPort } from 'node:worker_threads'
import hljs from 'highlight.js'
import { colourAnsi } from './ansi.js'
import { renderMarkdown } from './markdown.js'
import type { Job, View } from './renderer.js'

function render({ text: given, hints }: Job): View {
  const text = given.replace(/\r\n?/g, '\n')
  for (const hint of hints) {
    if (hint === 'text') break
    if (hint === 'ansi') return { language: hint, markup: colourAnsi(text) }
    if (hint === 'rendered') return { language: hint, markup: renderMarkdown(text) }
    const grammar = hljs.getLanguage(hint)
    const language = grammar && hljs.listLanguages().find((name) => hljs.getLanguage(name) === grammar)
    if (language) return { language, markup: hljs.highlight(text, { language, ignoreIllegals: true }).value }
  }
  return { language: 'text' }
}

parentPort?.on('message', (job: Job) => parentPort?.postMessage(render(job)))
parentPort?.postMessage('ready')
