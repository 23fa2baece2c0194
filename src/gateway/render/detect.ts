/** Guesses the language of a text that has no name. When in doubt it names none, since wrong colours are worse than none. */
import detection from '@vscode/vscode-languagedetection'
import { isJson, isJsonLines } from './json.js'

/** The model is the one that Visual Studio Code uses. These are its languages that the page colours, by its names for them. */
const LANGUAGES: Record<string, string> = {
  asm: 'x86asm',
  bat: 'dos',
  c: 'c',
  clj: 'clojure',
  cmake: 'cmake',
  cpp: 'cpp',
  cs: 'csharp',
  css: 'css',
  dart: 'dart',
  dockerfile: 'dockerfile',
  erl: 'erlang',
  ex: 'elixir',
  f90: 'fortran',
  go: 'go',
  groovy: 'groovy',
  hs: 'haskell',
  html: 'xml',
  ini: 'ini',
  java: 'java',
  jl: 'julia',
  js: 'javascript',
  json: 'json',
  kt: 'kotlin',
  lisp: 'lisp',
  lua: 'lua',
  makefile: 'makefile',
  ml: 'ocaml',
  mm: 'objectivec',
  php: 'php',
  pm: 'perl',
  ps1: 'powershell',
  py: 'python',
  r: 'r',
  rb: 'ruby',
  rs: 'rust',
  scala: 'scala',
  sh: 'bash',
  sql: 'sql',
  swift: 'swift',
  tex: 'latex',
  toml: 'ini',
  ts: 'typescript',
  v: 'verilog',
  xml: 'xml',
  yaml: 'yaml',
}

const INTERPRETERS: Record<string, string> = {
  sh: 'bash',
  bash: 'bash',
  dash: 'bash',
  zsh: 'bash',
  ksh: 'bash',
  python: 'python',
  perl: 'perl',
  ruby: 'ruby',
  node: 'javascript',
  php: 'php',
  lua: 'lua',
  tclsh: 'tcl',
  make: 'makefile',
  awk: 'awk',
  pwsh: 'powershell',
}

/** Marks that leave no doubt. What git and compilers print quotes code, but is in no language. */
const SIGNATURES: [RegExp, string | undefined][] = [
  [/^\s*<\?php\b/, 'php'],
  [/^\s*(<\?xml\b|<!doctype html|<(html|svg)\b)/i, 'xml'],
  [/^(diff --git |--- .*\n\+\+\+ .*\n@@ )/m, 'diff'],
  [/^diff --(cc|combined) /m, 'diff'],
  [/^[ *|]*commit [\da-f]{7,64}\b.*\r?\n[ |\\]*(Author|Merge): /m, undefined],
  [/^([ *|]*(?=\d*[a-f])[\da-f]{7,40} \S.*(\r?\n|$)){2}/, undefined],
  [/^(On branch |HEAD detached )\S/, undefined],
  [/^\S+\.\w+(:\d+(:\d+)?:?|\(\d+(,\d+)?\) ?:) (- )?(fatal error|error|warning|note)\b/m, undefined],
  [/^(error|warning)(\[\w+\])?: .*\r?\n +--> \S+:\d+|^\S+\.go:\d+:\d+: /m, undefined],
  [
    /^[ \t]*(server|location [^{\n]+) *\{[^]*?^[ \t]*(listen|server_name|proxy_pass|try_files) [^;\n=(]+;/m,
    'nginx',
  ],
]

/** How much of a text the model reads. */
const SAMPLE = 4000
const MIN_CONFIDENCE = 0.2
/** The model knows no logs. It takes them for these languages, whose statements can look like sentences. */
const WORDY = /^(asm|bat|dockerfile|f90|ini|lisp|makefile|ml|sh|sql|tex|v|yaml)$/

/** A line that begins with a time, a level, a counter or a stack frame. */
const LOG_LINE =
  /^(\S+ ){0,3}\W{0,2}(\d{4}[-/]\d\d[-/]\d\d[ T]\d|\d\d:\d\d:\d\d|\d+\/\w{3}\/\d{4})|^\W{0,2}( *\d+\.\d+\] |\d+ [a-z]+ |(INFO|WARN|WARNING|ERROR|DEBUG|TRACE)\b(?! *[=(,]))|^\s+(at \S.*:\d+|File ".*", line \d)|^Traceback /
/** Four words or more, with none of the marks that statements have. */
const SENTENCE =
  /^(?! *([A-Z]+ .*[a-z]|[\w-]+: |- ))\s*(?:[^\s=;{}$|\\]+ +){3,}[^\s=;{}$|\\]*[^\s=;{}$|\\(]\s*$/
const COMMENT_LINE = /^\s*(#(?!include|define|if|pragma)|\/\/|\/\*|\*|--|;|%|dnl )/
const MARKDOWN_MARK = /^(#{1,4} \w|```)|\]\((https?:|[\w./#-]+\))/gm

const model = new detection.ModelOperations()
// It loads at its first use, which takes longer than any guess.
await model.runModel('a text to warm the model up')

async function guess(lines: string[]): Promise<string | undefined> {
  const statements = lines.filter((line) => line.trim() !== '' && !COMMENT_LINE.test(line))
  const shareOf = (kind: RegExp): number =>
    statements.filter((line) => kind.test(line)).length / statements.length
  if (statements.length === 0 || shareOf(LOG_LINE) >= 0.5) return undefined
  // A licence at the top reads the same in every language.
  const sample = lines
    .slice(Math.max(0, lines.indexOf(statements[0] ?? '') - 3))
    .join('\n')
    .slice(0, SAMPLE)
  if (/^#include [<"]/m.test(sample) && /^\s*(namespace \w|template ?<|class \w)|\w::\w/m.test(sample))
    return 'cpp'
  const [best] = await model.runModel(sample)
  if (!best || best.confidence < MIN_CONFIDENCE) return undefined
  const { languageId: id, confidence } = best
  if (id === 'md') return (sample.match(MARKDOWN_MARK)?.length ?? 0) >= 2 ? 'markdown' : undefined
  const mayBeProse = confidence < 0.9 || WORDY.test(id)
  return mayBeProse && shareOf(SENTENCE) >= 0.5 ? undefined : LANGUAGES[id]
}

export async function detectLanguage(text: string): Promise<string | undefined> {
  const interpreter = /^#!\s*\S*\/(?:env +(?:-\S+ +)*)?([a-z]+)/.exec(text)?.[1] ?? ''
  if (Object.hasOwn(INTERPRETERS, interpreter)) return INTERPRETERS[interpreter]
  if (/^\s*[{[]/.test(text) && (isJson(text) || isJsonLines(text))) return 'json'
  const head = text.slice(0, 2 * SAMPLE)
  const signed = SIGNATURES.find(([signature]) => signature.test(head))
  return signed ? signed[1] : guess(head.split(/\r?\n/).map((line) => line.slice(0, 500)))
}
