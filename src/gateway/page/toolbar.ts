/** The viewer's choices of how a text is shown. */
import { html, type Html } from './html.js'

const CHOICES: Record<string, string> = {
  text: 'Plain text',
  ansi: 'Terminal output',
  rendered: 'Markdown, rendered',
  markdown: 'Markdown, source',
  csv: 'CSV, as a table',
  tsv: 'TSV, as a table',
  formatted: 'JSON, formatted',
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

/** The views that have a source to switch to: each one's name, and the queries of the two. */
const SWITCHES: [name: string, view: string, source: string][] = [
  ['Rendered', 'rendered', 'markdown'],
  ['Formatted', 'formatted', 'json'],
  ['Table', 'csv', 'csv&source'],
  ['Table', 'tsv', 'tsv&source'],
  ['Coloured', 'diff', 'diff&source'],
  ['Terminal', 'ansi', 'ansi&source'],
]

function sourceSwitch(current: string): Html | undefined {
  const [name, view, source] = SWITCHES.find(([, ...queries]) => queries.includes(current)) ?? []
  const link = (label: string, query = ''): Html =>
    html`<a class="button" href="?lang=${query}" ${query === current && html`aria-current="true"`}>${label}</a>`
  return name === undefined
    ? undefined
    : html`<nav class="switch" aria-label="View">${link(name, view)}${link('Source', source)}</nav>`
}

interface Toolbar {
  language: string
  showSource: boolean
  hasLines: boolean
  mustWrap: boolean
}

export function toolbar({ language, showSource, hasLines, mustWrap }: Toolbar): Html {
  const choices = Object.entries({
    ...CHOICES,
    ...(!Object.hasOwn(CHOICES, language) && { [language]: language }),
  })
  const lineTools = html`
  <label class="scripted">Lines <input id="lines" size="7" placeholder="12-20" autocomplete="off"></label>
  <label><input id="wrap" type="checkbox" ${mustWrap && html`checked disabled`}> Wrap</label>`
  return html`
<div class="bar">
  <form id="language" class="grow" method="get">
    <label>Show as <select name="lang">${choices.map(([value, label]) => html`<option value="${value}" ${value === language && html`selected`}>${label}</option>`)}</select></label>
    <button class="unscripted">Show</button>
  </form>
  ${sourceSwitch(showSource ? `${language}&source` : language)}
  ${hasLines && lineTools}
</div>`
}
