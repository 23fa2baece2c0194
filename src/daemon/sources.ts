/** Where settings come from: flags, variables, the config file and the platform's folders. */
import { existsSync } from 'node:fs'
import { join } from 'node:path'
import envPaths from 'env-paths'

/** Options as the command line gives them, under their camel-case names. */
export type Flags = Record<string, unknown> & { data?: string; config?: string }

const platform = envPaths('pass-tech', { suffix: '' })

export const DEFAULT_DATA = platform.data

/** An empty variable counts as unset. */
export function variable(name: string): string | undefined {
  return process.env[name] === '' ? undefined : process.env[name]
}

export function configFile(flags: Flags): string | undefined {
  const usual = join(platform.config, 'config.toml')
  return flags.config ?? variable('PASS_TECH_CONFIG') ?? (existsSync(usual) ? usual : undefined)
}
