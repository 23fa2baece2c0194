/** What a path on the command line stands for. */
import { existsSync, readFileSync, readlinkSync, realpathSync } from 'node:fs'
import { basename, dirname, join, resolve } from 'node:path'
import { invalidOption, printable } from '../../common/errors.js'

const MAX_LINKS = 40

/**
 * The open stream that a path leads to, as `/dev/stdout` and `/dev/fd/3` do: its descriptor, or `foreign` if it is
 * another process's. `dash` is the one that `-` stands for.
 */
export function descriptorOf(given: string, dash: number): number | 'foreign' | undefined {
  if (given === '-') return dash
  try {
    for (let path = resolve(given), links = 0; links < MAX_LINKS; links++) {
      const folder = realpathSync(dirname(path))
      const [, owner = process.pid, number] =
        /^\/(?:dev|proc\/(\d+)(?:\/task\/\d+)?)\/fd\/(\d+)$/.exec(join(folder, basename(path))) ?? []
      if (number) return Number(owner) === process.pid ? Number(number) : 'foreign'
      path = resolve(folder, readlinkSync(path))
    }
  } catch {
    // It is no link, or does not exist.
  }
  return undefined
}

/** Node.js decodes its arguments as UTF-8, and puts U+FFFD for other bytes. Only Linux still shows the true ones. */
function isMangled(path: string): boolean {
  if (!path.includes('\ufffd')) return false
  return existsSync('/proc/self/cmdline')
    ? !readFileSync('/proc/self/cmdline').includes(path)
    : !existsSync(path)
}

/** Such a path would name another file than the one that was meant. */
export function refuseMangled(path: string): void {
  if (isMangled(path))
    throw invalidOption(
      `${printable(path)}: Its name is not UTF-8, so it cannot be opened. Give it another name, or let the shell open it with "<" or ">".`,
    )
}
