import { configFile, defaultData, variable, type Flags } from './sources.js'

/** These load the settings' schema only if they must, so that commands start fast. */
export async function dataFolder(flags: Flags): Promise<string> {
  if (configFile(flags) === undefined && flags.data !== '' && !variable('PASS_TECH_DATA_FILE'))
    return flags.data ?? variable('PASS_TECH_DATA') ?? defaultData()
  const { loadSettings } = await import('./settings.js')
  return loadSettings(flags).data
}

/** Whether this command is told to sign. Undefined leaves it to the daemon's own setting. */
export async function signSetting(flags: Flags & { sign?: boolean }): Promise<boolean | undefined> {
  if (configFile(flags) === undefined && !variable('PASS_TECH_SIGN') && !variable('PASS_TECH_SIGN_FILE'))
    return flags.sign
  return (await import('./settings.js')).givenSettings(flags).sign
}
