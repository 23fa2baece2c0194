import { configFile, DEFAULT_DATA, variable, type Flags } from './sources.js'

/** Finds the data folder. It loads the settings' schema only if it must, so that commands start fast. */
export async function dataFolder(flags: Flags): Promise<string> {
  if (configFile(flags) === undefined && flags.data !== '')
    return flags.data ?? variable('PASS_TECH_DATA') ?? DEFAULT_DATA
  const { loadSettings } = await import('./settings.js')
  return loadSettings(flags).data
}
