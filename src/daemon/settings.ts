/** The settings, from flags, then `PASS_TECH_*` variables, then the config file. One name serves all three. */
import { readFileSync } from 'node:fs'
import { homedir } from 'node:os'
import { dirname, resolve } from 'node:path'
import ipaddr from 'ipaddr.js'
import { parse, TomlError } from 'smol-toml'
import { z } from 'zod'
import {
  AddressFault,
  DEFAULT_PEER_PORT,
  readHostPort,
  readOrExplain,
  type HostPort,
} from '../common/net/address.js'
import { DEFAULT_COPIES, DEFAULT_QUOTA, DEFAULT_RELAY, MAX_COPIES } from '../node/defaults.js'
import { codeOf, messageOf, PassTechError, quote } from '../common/errors.js'
import { decoderFor } from '../snippet/decode.js'
import { configFile, DEFAULT_DATA, variable, type Flags } from './sources.js'

/** Flags and variables are text, so each type also has a written form. */
const list = z.union([
  z.array(z.string()),
  z.string().transform((text) => text.split(/[\s,]+/).filter(Boolean)),
])
const addresses = list.describe('a list of addresses')
/** In the config file a port alone may be a number. */
const textOrPort = z.union([z.string(), z.int().transform(String)])

const flag = z.union([z.boolean(), z.stringbool()]).describe('true or false')
const whole = z.union([z.int().nonnegative(), z.string().regex(/^\d+$/).transform(Number)])

const SIZE = /^(\d+(?:\.\d+)?) ?(?:([kmgt])(i?))?b?$/i

function bytesOf(text: string): number {
  const [, amount, unit, binary] = SIZE.exec(text) ?? []
  return Math.floor(
    Number(amount) * (binary ? 1024 : 1000) ** (unit ? 'kmgt'.indexOf(unit.toLowerCase()) + 1 : 0),
  )
}

const size = z
  .union([z.int().nonnegative(), z.string().regex(SIZE).transform(bytesOf)])
  .describe('a size such as 500MB or 2GiB')

const DEFAULT_HTTP = { host: '127.0.0.1', port: 4748 }

function parseHttpAddress(input: string): HostPort | 'off' {
  if (input === 'off') return input
  return readOrExplain(input, 'HTTP address', 'HOST:PORT, PORT or "off"', (text) => {
    // A server may be bound with the short forms of IPv4, such as "0" or "127.1".
    const spelt = text.replace(/^[\d.]+(?=:\d+$)/, (ip) =>
      ipaddr.IPv4.isValid(ip) ? ipaddr.IPv4.parse(ip).toString() : ip,
    )
    const { host = DEFAULT_HTTP.host, port } = readHostPort(spelt)
    if (port === undefined) throw new AddressFault('it has no port')
    return { host, port }
  })
}

const publicUrl = z
  .url({ protocol: /^https?$/ })
  .refine((text) => !/[?#@]/.test(text))
  .transform((text) => new URL(text).href.replace(/\/+$/, ''))

const isProxy = (text: string): boolean =>
  text === 'loopback' || z.union([z.ipv4(), z.ipv6(), z.cidrv4(), z.cidrv6()]).safeParse(text).success

const SCHEMA = z.object({
  data: z.string().min(1).describe('the path of a folder'),
  listen: z
    .union([list, z.array(textOrPort), z.int().transform((port) => [String(port)])])
    .transform((list) => (list.join() === 'off' ? [] : list))
    .describe('a list of addresses, or "off"'),
  peer: addresses,
  announce: addresses,
  relay: z
    .union([z.literal('off'), size])
    .describe('bytes a second, as a size such as 500kB or 2MiB, or "off"'),
  lan: flag,
  http: textOrPort.transform(parseHttpAddress).describe('HOST:PORT, PORT or "off"'),
  'public-url': publicUrl.nullable().describe('a link such as https://example.org/paste'),
  'read-only': flag,
  'rate-limit': z
    .union([z.literal('off'), whole.refine((count) => count > 0)])
    .describe('a number of writes a minute, or "off"'),
  'trust-proxy': list
    .refine((proxies) => proxies.every(isProxy))
    .describe('a list of IP addresses, ranges or "loopback"'),
  'http-quota': size,
  copies: whole.refine((copies) => copies <= MAX_COPIES).describe(`a whole number from 0 to ${MAX_COPIES}`),
  quota: size,
  'log-level': z
    .enum(['debug', 'info', 'warn', 'error', 'silent'])
    .describe('debug, info, warn, error or silent'),
})

export type Settings = z.output<typeof SCHEMA>
type Name = keyof Settings

const DEFAULTS: Settings = {
  data: DEFAULT_DATA,
  listen: [String(DEFAULT_PEER_PORT)],
  peer: [],
  announce: [],
  relay: DEFAULT_RELAY,
  lan: false,
  http: DEFAULT_HTTP,
  'public-url': null,
  'read-only': false,
  'rate-limit': 60,
  'trust-proxy': [],
  'http-quota': 256 * 2 ** 20,
  copies: DEFAULT_COPIES,
  quota: DEFAULT_QUOTA,
  'log-level': 'info',
}

const NAMES = Object.keys(SCHEMA.shape) as Name[]
const variableOf = (name: string): string => `PASS_TECH_${name.toUpperCase().replaceAll('-', '_')}`
const flagOf = (name: Name): string => name.replace(/-(\w)/g, (_, letter: string) => letter.toUpperCase())

export function loadSettings(flags: Flags): Settings {
  const file = configFile(flags)
  const settings: Record<Name, unknown> = { ...DEFAULTS, ...(file === undefined ? {} : readConfig(file)) }
  for (const name of NAMES) {
    const [fromFlag, fromVariable] = [flags[flagOf(name)], variable(variableOf(name))]
    if (fromFlag !== undefined) settings[name] = check(name, fromFlag, `--${name}`)
    else if (fromVariable !== undefined) settings[name] = check(name, fromVariable, variableOf(name))
  }
  return settings as Settings
}

/** These only get a warning: container platforms set variables of their own that start with a service's name. */
export function unknownVariables(): string[] {
  const known = [...NAMES, 'config'].map(variableOf)
  return Object.keys(process.env).filter((name) => name.startsWith('PASS_TECH_') && !known.includes(name))
}

function check(name: Name, value: unknown, where: string): unknown {
  const schema = SCHEMA.shape[name]
  try {
    const result = schema.safeParse(value)
    if (result.success) return result.data
  } catch (error) {
    throw invalid(`${where}: ${messageOf(error)}`)
  }
  throw invalid(
    `${where} must be ${schema.description}, not ${typeof value === 'string' ? quote(value) : JSON.stringify(value)}.`,
  )
}

function readConfig(file: string): Partial<Record<Name, unknown>> {
  const settings: Partial<Record<Name, unknown>> = {}
  for (const [key, value] of Object.entries(readToml(file))) {
    const name = NAMES.find((each) => each === key)
    if (!name) throw invalid(`${file}: ${quote(key)} is not a setting. The settings are ${NAMES.join(', ')}.`)
    settings[name] = check(name, value, `${file}: ${name}`)
  }
  // No shell stands between this file and the program, and the working folder has nothing to do with it.
  if (typeof settings.data === 'string')
    settings.data = resolve(dirname(file), settings.data.replace(/^~(?=\/|$)/, homedir()))
  return settings
}

function readToml(file: string): Record<string, unknown> {
  try {
    const bytes = readFileSync(file)
    return parse(decoderFor(bytes).decode(bytes))
  } catch (error) {
    if (error instanceof TomlError)
      throw invalid(`${file}, line ${error.line}: ${error.message.split('\n', 1).join()}.`)
    throw invalid(
      `Could not read the config file ${file}: ${codeOf(error) === 'ENOENT' ? 'it does not exist' : messageOf(error)}.`,
    )
  }
}

function invalid(message: string): PassTechError {
  return new PassTechError('INVALID_OPTION', message)
}
