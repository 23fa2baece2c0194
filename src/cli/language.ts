import { invalidOption, quote } from '../common/errors.js'

/** For the languages whose usual extension is not their name. */
const EXTENSIONS = new Map(
  Object.entries({
    bash: 'sh',
    shell: 'sh',
    'c#': 'cs',
    csharp: 'cs',
    'c++': 'cpp',
    'f#': 'fs',
    golang: 'go',
    haskell: 'hs',
    javascript: 'js',
    kotlin: 'kt',
    markdown: 'md',
    perl: 'pl',
    plain: 'txt',
    plaintext: 'txt',
    powershell: 'ps1',
    python: 'py',
    ruby: 'rb',
    rust: 'rs',
    text: 'txt',
    typescript: 'ts',
  }),
)

/** The extension by which a link makes the page show a text in a language. */
export async function extensionFor(language: string): Promise<string> {
  const name = language.trim().toLowerCase().replace(/^\./, '')
  const extension = EXTENSIONS.get(name) ?? name
  if (/^(csv|tsv|ansi|log)$/.test(extension)) return extension
  const { default: hljs } = await import('highlight.js')
  if (/^[\w+-]+$/.test(extension) && hljs.getLanguage(extension)) return extension
  throw invalidOption(
    `${quote(language)} is not a language that the page knows. Give a name such as python, or an extension such as py.`,
  )
}
