// The released versions, built from the git history.
import { execFileSync } from 'node:child_process'
import { ROOT } from './processes.js'
import { temporaryFolder } from './scope.js'

/** `opener` is the module that has `openNode`. */
export const RELEASES = {
  'format 1': { commit: 'fe5d42f39bafa030bec107b13366416bad52da86', opener: 'dist/open.js' },
  'format 2': { commit: 'ba366cdbbb2138412e71767fe6e596abb8e207b8', opener: 'dist/node/open.js' },
}

/** Builds a commit in a temporary folder, and returns that. */
export function install(commit) {
  const cwd = temporaryFolder()
  execFileSync('tar', ['-x'], {
    cwd,
    input: execFileSync('git', ['archive', commit], { cwd: ROOT, maxBuffer: 2 ** 28 }),
  })
  execFileSync('npm', ['ci', '--no-audit', '--prefer-offline'], { cwd, stdio: ['ignore', 'ignore', 2] })
  return cwd
}
