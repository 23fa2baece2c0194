const TOKEN = /"[^"\\]*(?:\\.[^"\\]*)*"|\{\s*\}|\[\s*\]|[{}[\],:]|[^\s{}[\],:"]+/g
const MAX_DEPTH = 64

export function isJson(text: string): boolean {
  try {
    JSON.parse(text.replace(/^\ufeff/, ''))
    return true
  } catch {
    return false
  }
}

/** Only white space changes. Parsing and printing would round long numbers, drop repeated keys and reorder others. */
export function formatJson(text: string): string {
  let [formatted, depth] = ['', 0]
  const lineBreak = (): string => `\n${'  '.repeat(Math.min(depth, MAX_DEPTH))}`
  for (const [token] of text.matchAll(TOKEN)) {
    depth += token === '{' || token === '[' ? 1 : token === '}' || token === ']' ? -1 : 0
    if (token === '{' || token === '[' || token === ',') formatted += token + lineBreak()
    else if (token === '}' || token === ']') formatted += lineBreak() + token
    else formatted += token === ':' ? ': ' : token.replace(/^([{[])\s+/, '$1')
  }
  return formatted
}
