/** Where settings come from: flags, variables, the config file and the platform's folders. */
import { existsSync } from 'node:fs'
import { homedir } from 'node:os'
import { join } from 'node:path'
import { invalidOption } from '../common/errors.js'

/** Options as the command line gives them, under their camel-case names. */
export type Flags = Record<string, unknown> & {
  data?: string
  config?: string
  /** It fires if the command is interrupted. */
  signal?: AbortSignal
  /** Tells the user something while the command goes on. */
  note?: (message: string) => void
}

/** An empty variable counts as unset. */
export function variable(name: string): string | undefined {
  return process.env[name] === '' ? undefined : process.env[name]
}

/** A container's user often has none. */
export function homeFolder(): string | undefined {
  try {
    return homedir() || undefined
  } catch {
    return undefined
  }
}

type Place = [variable: string | undefined, inHome: string, within: string]

const PLACES: Partial<Record<NodeJS.Platform, Record<'data' | 'config', Place>>> = {
  darwin: {
    data: [undefined, 'Library/Application Support', ''],
    config: [undefined, 'Library/Preferences', ''],
  },
  win32: {
    data: ['LOCALAPPDATA', 'AppData/Local', 'Data'],
    config: ['APPDATA', 'AppData/Roaming', 'Config'],
  },
}
const XDG: Record<'data' | 'config', Place> = {
  data: ['XDG_DATA_HOME', '.local/share', ''],
  config: ['XDG_CONFIG_HOME', '.config', ''],
}

/** The folders of `env-paths`, which cannot even be imported where there is no home folder. */
function platformFolder(kind: 'data' | 'config'): string | undefined {
  const [name, inHome, within] = (PLACES[process.platform] ?? XDG)[kind]
  const home = homeFolder()
  const base = (name && variable(name)) ?? (home && join(home, inHome))
  return base && join(base, 'pass-tech', within)
}

export function defaultData(): string {
  const folder = platformFolder('data')
  if (folder !== undefined) return folder
  throw invalidOption(
    'This user has no home folder to keep data in. Name a data folder with --data or PASS_TECH_DATA.',
  )
}

export function configFile(flags: Flags): string | undefined {
  const folder = platformFolder('config')
  const usual = folder && join(folder, 'config.toml')
  return flags.config ?? variable('PASS_TECH_CONFIG') ?? (usual && existsSync(usual) ? usual : undefined)
}
