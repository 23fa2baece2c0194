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

/** Whether each line is an object or an array, as logs and data sets are written. */
export const isJsonLines = (text: string): boolean =>
  text.split('\n').every((line) => line.trim() === '' || (/^\s*[{[]/.test(line) && isJson(line)))

/** Only white space changes. Parsing and printing would round long numbers, drop repeated keys and reorder others. */
export function formatJson(text: string, most: number): string {
  let [formatted, depth] = ['', 0]
  const lineBreak = (): string => `\n${'  '.repeat(Math.min(depth, MAX_DEPTH))}`
  for (const { 0: token, index } of text.matchAll(TOKEN)) {
    if (index >= most) break
    // JSON Lines has one value after another.
    if (depth === 0 && formatted !== '') formatted += '\n'
    depth += token === '{' || token === '[' ? 1 : token === '}' || token === ']' ? -1 : 0
    if (token === '{' || token === '[' || token === ',') formatted += token + lineBreak()
    else if (token === '}' || token === ']') formatted += lineBreak() + token
    else formatted += token === ':' ? ': ' : token.replace(/^([{[])\s+/, '$1')
  }
  return formatted
}
