/** Which views a text's name, link and content ask for. */
import { hasEscapes } from '../../common/escapes.js'
import { hasProgressLine } from '../page/lines.js'

/** Files that are known by more of their name than its extension. */
const BY_NAME: [RegExp, string][] = [
  [/^(gnu)?makefile(\.(am|in))?$/, 'makefile'],
  [/^(docker|container)file(\.(?!(md|txt|log|out)$)[\w-]+)?$/, 'dockerfile'],
  [/^cmakelists\.txt$/, 'cmake'],
  [/nginx.*\.conf(\.\w+)?$/, 'nginx'],
  [/^((httpd|apache2?)\.conf|\.htaccess)$/, 'apache'],
  [/^(gem|rake|vagrant)file$/, 'ruby'],
  [/^(\.(bash|zsh)rc|\.(bash_)?profile|pkgbuild)$/, 'bash'],
]
const ALIASES: [RegExp, string][] = [
  [/^(md|markdown|mdown|mkd)$/, 'rendered'],
  [/^ipynb$/, 'notebook'],
]
const SYNONYMS: [RegExp, string][] = [
  [/^(txt|log|plaintext)$/, 'text'],
  [/^(jsonl|ndjson|geojson)$/, 'json'],
]
const LOG = /^(txt|log|out)$/
/** What programs print in colour. In any other language, an escape is a part of the source. */
const OUTPUT = /^(txt|log|out|diff|patch|console|shell|json|jsonl|ndjson)$/

const lookUp = (table: [RegExp, string][], word: string): string | undefined =>
  table.find(([pattern]) => pattern.test(word))?.[1]

export function hintsFor(
  { name, text }: { name: string | null; text: string },
  chosen: string | undefined,
  extension: string | undefined,
): string[] {
  const file = name?.toLowerCase().replace(/.*[/\\]/, '') ?? ''
  const named = [extension?.toLowerCase(), lookUp(BY_NAME, file) ?? /\.([^.]+)$/.exec(file)?.[1]]
    .filter((hint) => hint !== undefined)
    .map((hint) => lookUp(ALIASES, hint) ?? hint)
  const isScript = named.length === 0 && text.startsWith('#!/')
  const isTerminal =
    !isScript && (hasEscapes(text) || (named.every((hint) => LOG.test(hint)) && hasProgressLine(text)))
  const output = named.findIndex((hint) => OUTPUT.test(hint))
  if (isTerminal) named.splice(output === -1 ? named.length : output, 0, 'ansi')
  return [...(chosen ? [chosen] : []), ...named].map((hint) => lookUp(SYNONYMS, hint) ?? hint)
}
