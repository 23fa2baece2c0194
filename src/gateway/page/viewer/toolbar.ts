/** The viewer's choices of how a text is shown. */
import type { Reading } from '../../render/view.js'
import { queryOf, type LineRange } from '../address.js'
import { hidden, html, type Html } from '../html.js'

const CHOICES: Record<string, string> = {
  text: 'Plain text',
  ansi: 'Terminal output',
  rendered: 'Markdown, rendered',
  markdown: 'Markdown, source',
  csv: 'CSV, as a table',
  tsv: 'TSV, as a table',
  formatted: 'JSON, formatted',
  notebook: 'Jupyter notebook',
  bash: 'Bash',
  c: 'C',
  cpp: 'C++',
  csharp: 'C#',
  css: 'CSS',
  diff: 'Diff',
  dockerfile: 'Dockerfile',
  go: 'Go',
  haskell: 'Haskell',
  xml: 'HTML, XML',
  ini: 'INI, TOML',
  java: 'Java',
  javascript: 'JavaScript',
  json: 'JSON',
  kotlin: 'Kotlin',
  lua: 'Lua',
  makefile: 'Makefile',
  nginx: 'nginx',
  perl: 'Perl',
  php: 'PHP',
  powershell: 'PowerShell',
  python: 'Python',
  r: 'R',
  ruby: 'Ruby',
  rust: 'Rust',
  scheme: 'Scheme',
  sql: 'SQL',
  swift: 'Swift',
  typescript: 'TypeScript',
  yaml: 'YAML',
}

/** The views that have a source to switch to: each one's name and language, and the parameters of its source. */
const SWITCHES: [name: string, language: string, source: Parameters][] = [
  ['Rendered', 'rendered', { lang: 'markdown' }],
  ['Formatted', 'formatted', { lang: 'json' }],
  ['Notebook', 'notebook', { lang: 'notebook', source: '' }],
  ['Table', 'csv', { lang: 'csv', source: '' }],
  ['Table', 'tsv', { lang: 'tsv', source: '' }],
  ['Coloured', 'diff', { lang: 'diff', source: '' }],
  ['Terminal', 'ansi', { lang: 'ansi', source: '' }],
]

const READING_LABELS: Record<keyof Reading, [label: string, choices: Record<string, string>]> = {
  separator: ['Separator', { tab: 'Tab', semicolon: 'Semicolon', comma: 'Comma', bar: 'Bar' }],
  quotes: [
    'Quotes',
    { doubled: 'Enclose cells', backslash: 'Escaped as \\"', loose: 'Enclose some cells', kept: 'Are text' },
  ],
  header: ['First row', { yes: 'Header', no: 'Data' }],
  hunks: ['Hunks end', { counts: 'By their counts, as in git', marks: 'At the next header' }],
}

type Parameters = Record<string, string | undefined>

export interface Toolbar {
  file: string | undefined
  language: string
  reading: Reading | undefined
  showSource: boolean
  hasLines: boolean
  mustWrap: boolean
  range: LineRange | undefined
}

/** The parameters that show a view's source. */
export const sourceOf = (language: string): Parameters | undefined =>
  SWITCHES.find(([, each]) => each === language)?.[2]

function sourceSwitch({ file, language, showSource }: Toolbar): Html | undefined {
  const [name, lang, source] =
    SWITCHES.find(([, view, { lang }]) => language === view || language === lang) ?? []
  const isView = language === lang && !showSource
  const link = (label: string, isCurrent: boolean, parameters: Parameters = {}): Html =>
    html`<a class="button" href="${queryOf({ file, ...parameters })}" ${isCurrent && html`aria-current="true"`}>${label}</a>`
  if (name === undefined) return undefined
  return html`<nav class="switch" aria-label="View">${link(name, isView, { lang })}${link('Source', !isView, source)}</nav>`
}

const select = (label: string, name: string, choices: Record<string, string>, chosen: string): Html =>
  html`<label>${label} <select name="${name}">${Object.entries(choices).map(([value, text]) => html`<option value="${value}" ${value === chosen && html`selected`}>${text}</option>`)}</select></label>`

/** Says how a table or a patch was read, and offers the other ways. */
function readingBar({ file, language, reading }: Toolbar): Html | undefined {
  if (!reading) return undefined
  const selects = Object.entries(reading).flatMap(([name, chosen]) => {
    const [label, choices] = READING_LABELS[name as keyof Reading]
    if (chosen) return select(label, name, choices, chosen)
    return name === 'separator' ? select(label, name, { '': 'Automatic', ...choices }, '') : []
  })
  return html`<form id="reading" class="bar choices">${hidden({ file, lang: language })}<strong>Read as</strong>${selects}<button>Apply</button></form>`
}

export function toolbar(state: Toolbar): Html {
  const { file, language, showSource, hasLines, mustWrap, range } = state
  const choices = { ...CHOICES, ...(!Object.hasOwn(CHOICES, language) && { [language]: language }) }
  const lineTools = html`
  <form id="go-to" action="#marked">${hidden({ file, lang: language, source: showSource ? '' : undefined })}<label>Lines <input id="lines" name="lines" value="${range?.join('-')}" size="7" placeholder="12-20" autocomplete="off"></label></form>
  <label><input id="wrap" type="checkbox" ${mustWrap && html`checked disabled`}> Wrap</label>`
  return html`
<div class="bar">
  <form id="language" class="grow choices">${hidden({ file })}${select('Show as', 'lang', choices, language)}<button>Show</button></form>
  ${sourceSwitch(state)}
  ${hasLines && lineTools}
</div>${readingBar(state)}`
}
