/** The variables that give settings, and those that only look as if they did. */
import { readFileSync } from 'node:fs'
import { codeOf, invalidOption, messageOf, printable } from '../../common/errors.js'
import { decoderFor } from '../../snippet/decode.js'
import { variable } from '../sources.js'

export const variableOf = (name: string): string => `PASS_TECH_${name.toUpperCase().replaceAll('-', '_')}`

/** The text of a file of settings, as any editor saves it. `what` names it in an error. */
export function readSettingsFile(file: string, what: string): string {
  try {
    const bytes = readFileSync(file)
    return decoderFor(bytes).decode(bytes)
  } catch (cause) {
    const reason = codeOf(cause) === 'ENOENT' ? 'it does not exist' : messageOf(cause)
    throw invalidOption(`Could not read ${what}: ${reason}.`, { cause })
  }
}

/** A setting's value from its variable, or from the file that its `_FILE` variable names. */
export function fromVariables(name: string): { value: string; where: string; isSecret: boolean } | undefined {
  const where = variableOf(name)
  const [value, file] = [variable(where), variable(`${where}_FILE`)]
  if (file === undefined) return value === undefined ? undefined : { value, where, isSecret: false }
  if (value !== undefined) throw invalidOption(`${where} and ${where}_FILE are both set. Keep one of them.`)
  const what = `the file ${printable(file)}, which ${where}_FILE names`
  // An empty file does not count as unset: a secret that was not filled in must not open the gateway.
  return { value: readSettingsFile(file, what).trim(), where: `The content of ${what},`, isSecret: true }
}

/** The variables with this program's prefix, in any spelling, that give none of the settings with these names. */
export function strayVariables(names: string[]): string[] {
  const known = [variableOf('config'), ...names.map(variableOf).flatMap((each) => [each, `${each}_FILE`])]
  const spelt = (name: string): string => (process.platform === 'win32' ? name.toUpperCase() : name)
  return Object.keys(process.env).filter((name) => PREFIX.test(name) && !known.includes(spelt(name)))
}

const PREFIX = /^pass[_-]?tech[_-]/i
/** What Kubernetes and Docker's links set for a service whose name begins with pass-tech. */
const OF_A_PLATFORM = /_(SERVICE_(HOST|PORT)|PORT|ENV)(_|$)|_NAME$/

/** The settings without which a gateway is more open than was meant, each with the words that give it away. */
const GUARDS: Record<string, RegExp | undefined> = {
  'write-token': /token|secret|password|auth$/,
  'read-only': /readonly|^ro$/,
  'http-quota': /http.*quota/,
  quota: /quota/,
  'rate-limit': /limit/,
  'http-max-expires': /max.*expir|expir.*max/,
  'http-expires': /expir/,
  'trust-proxy': /trust.*prox/,
  'deny-from': /deny/,
  // Its file may hold any of the others.
  config: undefined,
}
const MAX_TYPOS = 2

/** The fewest letters to add, drop or change. */
function distance(from: string, to: string): number {
  let row = Array.from({ length: to.length + 1 }, (_, at) => at)
  for (const letter of from) {
    const [above, next] = [row, [(row[0] ?? 0) + 1]]
    for (const [at, other] of [...to].entries())
      next.push(
        Math.min((above[at] ?? 0) + Number(letter !== other), (above[at + 1] ?? 0) + 1, (next[at] ?? 0) + 1),
      )
    row = next
  }
  return row.at(-1) ?? 0
}

/** The guard that a stray variable was probably meant to set. */
export function guardMeantBy(stray: string): string | undefined {
  if (OF_A_PLATFORM.test(stray) || variable(stray) === undefined) return undefined
  const letters = (text: string): string => text.toLowerCase().replace(/[^a-z]/g, '')
  const given = letters(stray.replace(PREFIX, '')).replace(/(file|path)$/, '')
  const guards = Object.keys(GUARDS)
  return (
    guards.find((name) => distance(given, letters(name)) <= MAX_TYPOS) ??
    guards.find((name) => GUARDS[name]?.test(given))
  )
}
