/** The settings, from flags, then `PASS_TECH_*` variables, then the config file. One name serves all three. */
import { dirname, resolve } from 'node:path'
import { parse, TomlError } from 'smol-toml'
import * as z from 'zod'
import { DEFAULT_PEER_PORT } from '../common/net/address.js'
import { DEFAULT_COPIES, DEFAULT_QUOTA, DEFAULT_RELAY, MAX_COPIES } from '../node/defaults.js'
import { invalidOption, messageOf, printable, quote } from '../common/errors.js'
import {
  addresses,
  documents,
  flag,
  lifetime,
  list,
  off,
  publicUrl,
  proxies,
  serverAddress,
  size,
  textOrPort,
  whole,
  word,
} from './settings/types.js'
import {
  fromVariables,
  guardMeantBy,
  readSettingsFile,
  strayVariables,
  variableOf,
} from './settings/variables.js'
import { configFile, defaultData, homeFolder, type Flags } from './sources.js'

const DEFAULT_HTTP = { host: '127.0.0.1', port: 4748 }

const SCHEMA = z.object({
  data: z.string().min(1).describe('the path of a folder'),
  listen: z
    .union([off.transform(() => []), list, z.array(textOrPort), z.int().transform((port) => [String(port)])])
    .transform((list) => (off.safeParse(list.join()).success ? [] : list))
    .describe('a list of addresses, or "off"'),
  peer: addresses,
  announce: addresses,
  relay: z.union([off, size]).describe('bytes a second, as a size such as 500kB or 2MiB, or "off"'),
  lan: flag,
  http: serverAddress('HTTP address', DEFAULT_HTTP.host),
  netcat: serverAddress('netcat address', DEFAULT_HTTP.host),
  'public-url': publicUrl.nullable().describe('a link such as https://example.org/paste'),
  'read-only': flag,
  'rate-limit': z
    .union([off, whole.refine((count) => count > 0)])
    .describe('a number of writes a minute, or "off"'),
  'trust-proxy': proxies,
  'http-quota': size,
  'write-token': z
    .string()
    .regex(/^[!-~]+$/)
    .nullable()
    .describe('letters, digits and punctuation of ASCII, with no space'),
  'http-expires': lifetime.optional().describe(lifetime.description ?? ''),
  'http-max-expires': lifetime,
  copies: whole.refine((copies) => copies <= MAX_COPIES).describe(`a whole number from 0 to ${MAX_COPIES}`),
  quota: size,
  sign: flag,
  'deny-from': documents,
  'log-level': word
    .transform((level) => level.replace(/^warning$/, 'warn'))
    .pipe(z.enum(['debug', 'info', 'warn', 'error', 'silent']))
    .describe('debug, info, warn, error or silent'),
})

export type Settings = z.output<typeof SCHEMA>
type Name = keyof Settings

const DEFAULTS: Omit<Settings, 'data'> = {
  listen: [String(DEFAULT_PEER_PORT)],
  peer: [],
  announce: [],
  relay: DEFAULT_RELAY,
  lan: false,
  http: DEFAULT_HTTP,
  netcat: 'off',
  'public-url': null,
  'read-only': false,
  'rate-limit': 60,
  'trust-proxy': [],
  'http-quota': 256 * 2 ** 20,
  'write-token': null,
  'http-expires': undefined,
  'http-max-expires': null,
  copies: DEFAULT_COPIES,
  quota: DEFAULT_QUOTA,
  sign: false,
  'deny-from': [],
  'log-level': 'info',
}

const NAMES = Object.keys(SCHEMA.shape) as Name[]
const flagOf = (name: Name): string => name.replace(/-(\w)/g, (_, letter: string) => letter.toUpperCase())

export function loadSettings(flags: Flags): Settings {
  const given = givenSettings(flags)
  return { ...DEFAULTS, ...given, data: given.data ?? defaultData() }
}

/** Those that are not left to their defaults. */
export function givenSettings(flags: Flags): Partial<Settings> {
  const file = configFile(flags)
  const settings = file === undefined ? {} : readConfig(file)
  for (const name of NAMES) {
    const value = flags[flagOf(name)]
    const given = value === undefined ? fromVariables(name) : { value, where: `--${name}`, isSecret: false }
    if (given) settings[name] = check(name, given.value, given.where, given.isSecret)
  }
  return settings as Partial<Settings>
}

/** Refuses settings of the gateway that contradict each other. */
export function checkGatewaySettings(settings: Settings): void {
  const { http, netcat, 'http-expires': usual, 'http-max-expires': longest } = settings
  if (usual !== undefined && longest !== null && (usual ?? Infinity) > longest)
    throw invalidOption('--http-expires is longer than --http-max-expires. Shorten it, or leave it out.')
  if (netcat === 'off') return
  if (settings['write-token'] !== null)
    throw invalidOption('--netcat cannot be combined with --write-token, since netcat cannot send a token.')
  if (settings['read-only'])
    throw invalidOption('--netcat cannot be combined with --read-only, since it publishes.')
  if (http === 'off')
    throw invalidOption('--netcat answers with a link, so it cannot be combined with "--http off".')
}

/** These only get a warning: container platforms set variables of their own that start with a service's name. */
export const unknownVariables = (): string[] => strayVariables(NAMES)

/** With a warning alone, the gateway would start without the guard. */
export function refuseMistypedGuards(): void {
  for (const stray of unknownVariables()) {
    const guard = guardMeantBy(stray)
    if (guard !== undefined)
      throw invalidOption(
        `${printable(stray)} is not a setting, but looks like ${variableOf(guard)}. Correct it or unset it, since the daemon would run without that guard.`,
      )
  }
}

function check(name: Name, value: unknown, where: string, isSecret = false): unknown {
  const schema = SCHEMA.shape[name]
  try {
    const result = schema.safeParse(value)
    if (result.success) return result.data
  } catch (error) {
    throw invalidOption(`${where}: ${messageOf(error)}`)
  }
  const given = typeof value === 'string' ? quote(value) : JSON.stringify(value)
  throw invalidOption(
    `${where} must be ${schema.description}${isSecret || name === 'write-token' ? '' : `, not ${given}`}.`,
  )
}

function readConfig(file: string): Partial<Record<Name, unknown>> {
  const settings: Partial<Record<Name, unknown>> = {}
  for (const [key, value] of Object.entries(readToml(file))) {
    const name = NAMES.find((each) => each === key)
    if (!name)
      throw invalidOption(`${file}: ${quote(key)} is not a setting. The settings are ${NAMES.join(', ')}.`)
    settings[name] = check(name, value, `${file}: ${name}`)
  }
  // No shell stands between this file and the program, and the working folder has nothing to do with it.
  if (typeof settings.data === 'string')
    settings.data = resolve(
      dirname(file),
      settings.data.replace(/^~(?=[/\\]|$)/, () => homeFor(file)),
    )
  return settings
}

function homeFor(file: string): string {
  const home = homeFolder()
  if (home === undefined)
    throw invalidOption(`${file}: data begins with "~", and this user has no home folder.`)
  return home
}

function readToml(file: string): Record<string, unknown> {
  const text = readSettingsFile(file, `the config file ${file}`)
  try {
    return parse(text)
  } catch (error) {
    if (!(error instanceof TomlError)) throw error
    const remedy = /redefine/.test(error.message)
      ? 'If a setting is there twice, keep one of its lines.'
      : 'Text and sizes need quotes, as in quota = "5GiB".'
    throw invalidOption(`${file}, line ${error.line}: ${error.message.split('\n', 1).join()}. ${remedy}`)
  }
}
