/** Results go to stdout, where a script reads them. Everything meant for a person goes to stderr. */
import { messageOf, PassTechError, printable } from '../common/errors.js'
import { forTerminal } from '../common/escapes.js'
import { shortForm } from '../common/net/multiaddr.js'

export function print(line: string): void {
  process.stdout.write(`${line}\n`)
}

export function note(line: string): void {
  process.stderr.write(`${line}\n`)
}

function exitStatusOf(error: unknown): number {
  const code = error instanceof PassTechError ? error.code : undefined
  if (code === 'NOT_FOUND' || code === 'GONE') return 1
  return code?.startsWith('INVALID_') || code === 'TOO_LARGE' ? 2 : 3
}

/** Says what failed. The process will end with the highest status of its failures. */
export function reportFailure(error: unknown): void {
  note(`pass-tech: ${printable(messageOf(error))}`)
  process.exitCode = Math.max(Number(process.exitCode ?? 0), exitStatusOf(error))
}

/** A stranger's text. A terminal is sent no controls but colours, unless the bytes are wanted `raw`. */
export function printText(text: string, { raw }: { raw?: boolean | undefined }): void {
  const shown = process.stdout.isTTY && !raw ? forTerminal(text) : text
  process.stdout.write(shown)
  if (!shown.startsWith(text))
    note(
      `${text.endsWith('\n') ? '' : '\n'}Controls other than colours were left out or spelt out. --raw prints the exact bytes.`,
    )
}

export function printJson(value: unknown): void {
  print(toJson(value))
}

/** JSON leaves the controls above ASCII as they are, and a terminal obeys those too. */
export function toJson(value: unknown): string {
  const json = JSON.stringify(value)
  return process.stdout.isTTY ? json.replace(/\p{Cc}/gu, printable) : json
}

/** Rows of cells, with each column but the last padded to one width. */
export function printTable(rows: string[][]): void {
  const widths = rows[0]?.map((_, column) => Math.max(...rows.map((row) => row[column]?.length ?? 0))) ?? []
  for (const row of rows)
    print(
      row
        .map((cell, column) => cell.padEnd(widths[column] ?? 0))
        .join('  ')
        .trimEnd(),
    )
}

/** The outcome of a command that changes something: as JSON if asked for, else as a sentence. */
export function report({ json }: { json?: boolean }, result: object, sentence: string): void {
  if (json) printJson(result)
  else note(sentence)
}

/** How a node is reached, in a word. */
export const describeVia = (via: string): string => (via === 'websocket' ? 'WebSocket' : via)

/** Where a peer is, as one would give it to `join`. */
export const describeAddress = ({ url, addresses }: { url?: string; addresses: string[] }): string =>
  url ?? shortForm(addresses[0] ?? '')
