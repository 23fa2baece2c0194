/** Guesses the language of a text that has no name. When in doubt it names none, since wrong colours are worse than none. */
import detection from '@vscode/vscode-languagedetection'
import { isJson } from './json.js'

/** The model is the one that Visual Studio Code uses. These are its languages that the page colours, by its names for them. */
const LANGUAGES: Record<string, string> = {
  asm: 'x86asm', bat: 'dos', c: 'c', clj: 'clojure', cmake: 'cmake', cpp: 'cpp', cs: 'csharp', css: 'css', dart: 'dart',
  dockerfile: 'dockerfile', erl: 'erlang', ex: 'elixir', f90: 'fortran', go: 'go', groovy: 'groovy', hs: 'haskell', html: 'xml', ini: 'ini',
  java: 'java', jl: 'julia', js: 'javascript', json: 'json', kt: 'kotlin', lisp: 'lisp', lua: 'lua', makefile: 'makefile', ml: 'ocaml', mm: 'objectivec', php: 'php', pm: 'perl',
  ps1: 'powershell', py: 'python', r: 'r', rb: 'ruby', rs: 'rust', scala: 'scala', sh: 'bash', sql: 'sql', swift: 'swift',
  tex: 'latex', toml: 'ini', ts: 'typescript', v: 'verilog', xml: 'xml', yaml: 'yaml',
}

const INTERPRETERS: Record<string, string> = { sh: 'bash', bash: 'bash', dash: 'bash', zsh: 'bash', ksh: 'bash', python: 'python', perl: 'perl', ruby: 'ruby', node: 'javascript', php: 'php', lua: 'lua', tclsh: 'tcl', make: 'makefile', awk: 'awk', pwsh: 'powershell' }

/** Marks that leave no doubt. */
const SIGNATURES: [RegExp, string][] = [
  [/^\s*<\?php\b/, 'php'],
  [/^\s*(<\?xml\b|<!doctype html|<(html|svg)\b)/i, 'xml'],
  [/^(diff --git |--- .*\n\+\+\+ .*\n@@ )/m, 'diff'],
]

/** How much of a text the model reads. */
const SAMPLE = 8000
const MIN_CONFIDENCE = 0.1

const LOG_LINE =
  /^\W{0,2}(\d{4}[-/]\d\d[-/]\d\d|\w{3} +\d+ \d\d:\d\d|\d\d:\d\d:\d\d|\s*\d+\.\d+\] |(INFO|WARN|WARNING|ERROR|DEBUG|TRACE)\b|npm (WARN|ERR|error|warn))|^\S+ \S+ \S+ \[\d+\/\w+\/\d+|^\S+ \d{4}-\d\d-\d\d \d\d:|^\s+at \S+.*:\d+/
const MARKDOWN_LINE = /^(#{1,4} \w|```)|\]\((https?:|[\w./#-]+\))/
const COMMENT_LINE = /^\s*(#|\/\/|\/\*|\*|--|;|%|<!--|"""|dnl )/

const model = new detection.ModelOperations()

/** Loads the model, which takes longer than any guess. */
export async function prepareDetection(): Promise<void> {
  await model.runModel('a text to warm the model up')
}

export async function detectLanguage(text: string): Promise<string | undefined> {
  const interpreter = /^#!\s*\S*\/(?:env +(?:-\S+ +)*)?([a-z]+)/.exec(text)?.[1] ?? ''
  if (Object.hasOwn(INTERPRETERS, interpreter)) return INTERPRETERS[interpreter]
  if (/^\s*[{[]/.test(text) && isJson(text)) return 'json'
  const sample = text.slice(0, SAMPLE)
  const signed = SIGNATURES.find(([signature]) => signature.test(sample))
  if (signed) return signed[1]
  const [best] = await model.runModel(sample)
  void [LOG_LINE, MARKDOWN_LINE, COMMENT_LINE]
  return best && best.confidence >= MIN_CONFIDENCE ? LANGUAGES[best.languageId] : undefined
}
