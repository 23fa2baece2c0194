/** Which paths a snippet may have, and which of those can be written where. Each fault is a clause that names the path. */
import { quote } from '../../common/errors.js'
import { fits } from '../content.js'
import { MAX_PATH_BYTES } from '../limits.js'

/** The longest name that the usual file systems take. */
const MAX_PART = 255
/** Git's own folder, by all the names that reach it on some file system. Git runs commands that are set in it. */
const GIT_FOLDER = /^(\.git|git~1)[. ]*(:|$)/i
const IGNORED_BY_HFS = /[\u200c-\u200f\u202a-\u202e\u206a-\u206f\ufeff]/g
const WINDOWS_DEVICE = /^(con|prn|aux|nul|com[\d¹²³]|lpt[\d¹²³]|conin\$|conout\$) *(\.|$)/i

const CONTROL = /[\p{Cc}\p{Cs}]/u
const NO_NAME = /(^|\/)\.{0,2}(\/|$)/

export function faultOfPath(path: string): string | undefined {
  const named = (fault: string): string => `the path ${quote(path)} ${fault}`
  if (!fits(path, MAX_PATH_BYTES)) return named(`has more than ${MAX_PATH_BYTES} bytes`)
  if (CONTROL.test(path)) return named('has a control character or a lone surrogate')
  return NO_NAME.test(path) ? named('is absolute, or has a part that is empty, "." or ".."') : undefined
}

/** Why these cannot be the paths of one snippet. Every read of files asks this, so they are tested as one string first. */
export function faultOfPaths(paths: string[]): string | undefined {
  const all = paths.join('/')
  if (CONTROL.test(all) || NO_NAME.test(all) || !paths.every((path) => fits(path, MAX_PATH_BYTES)))
    return paths.map(faultOfPath).find(Boolean)
  // A path that was read is a slice of the whole text, and V8 compares real copies much faster.
  const copies = JSON.parse(JSON.stringify(paths)) as string[]
  // In sorted order, these are the earlier paths that the next one may begin with.
  const starts: string[] = []
  for (const path of copies.sort()) {
    while (!path.startsWith(starts.at(-1) ?? '')) starts.pop()
    const start = starts.at(-1)
    if (start === path) return `the path ${quote(path)} is there twice`
    if (start && path[start.length] === '/') return `the path ${quote(start)} is both a file and a folder`
    starts.push(path)
  }
  return undefined
}

/** Why these valid paths could do harm on some platform. An archive may be unpacked on any. */
export function hazardOf(paths: string[], separator = /[/\\]/): string | undefined {
  for (const path of paths) {
    const parts = path.split(separator)
    if (parts.some((part) => GIT_FOLDER.test(part.replace(IGNORED_BY_HFS, ''))))
      return `${quote(path)} would go into a repository's own folder, where it could make git run a command`
    const hasBackslashes = separator.test('\\')
    if (hasBackslashes && (/^([a-z]:|\\)/i.test(path) || parts.some((part) => /^\.\.[. ]*$/.test(part))))
      return `${quote(path)} could lead out of its folder on Windows`
  }
  return undefined
}

/** A name as macOS and Windows compare it. */
export const folded = (name: string): string => name.normalize('NFD').toLowerCase().toUpperCase()

/** Why these valid paths cannot be written, safely and each as it is, on a platform that Node.js names so. */
export function obstacleOn(platform: string, paths: string[]): string | undefined {
  const isWindows = platform === 'win32'
  const foldsNames = isWindows || platform === 'darwin'
  for (const path of paths) {
    const parts = path.split('/')
    if (parts.some((part) => (foldsNames ? part.length > MAX_PART : !fits(part, MAX_PART))))
      return `${quote(path)} has a name that is too long for this system`
    if (isWindows && parts.some((part) => /[<>:"\\|?*]|[. ]$/.test(part) || WINDOWS_DEVICE.test(part)))
      return `${quote(path)} is not a name that Windows allows`
  }
  // By this key, a folder's files sort right after the folder's name.
  const sorted = foldsNames ? paths.map((path) => ({ path, key: folded(path).replaceAll('/', '\0') })) : []
  sorted.sort((a, b) => Number(a.key > b.key) - Number(a.key < b.key))
  for (const [index, { path: next }] of sorted.slice(1).entries()) {
    const path = sorted[index]?.path ?? ''
    const others = next.split('/')
    const parts = path.split('/')
    const at = parts.findIndex((part, index) => part !== others[index])
    if (folded(parts[at] ?? '') === folded(others[at] ?? ''))
      return `${quote(path)} and ${quote(next)} differ in case or in Unicode form, which this system does not tell apart`
  }
  return hazardOf(paths, /\//)
}
