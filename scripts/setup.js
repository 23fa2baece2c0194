// Makes a checkout runnable: installs when the lock file is newer than the install, then builds.
import { spawnSync } from 'node:child_process'
import { existsSync, statSync } from 'node:fs'

const changedAt = (path) => statSync(path, { throwIfNoEntry: false })?.mtimeMs ?? 0

// An installed package has no sources, and ships built.
if (existsSync('src')) {
  const stale = changedAt('node_modules/.package-lock.json') < changedAt('package-lock.json')
  // `npm ci` builds too, through the "prepare" script.
  const command = stale ? ['ci', '--include=dev'] : ['run', '--silent', 'build']
  // On Windows the command `npm` is a batch file, which only a shell can start.
  process.exit(
    spawnSync(process.execPath, [process.env.npm_execpath, ...command], { stdio: ['ignore', 2, 2] }).status ??
      1,
  )
}
