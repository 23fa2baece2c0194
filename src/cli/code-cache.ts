/**
 * Keeps V8's compiled code from one run of a command to the next. Node.js has a compile cache from version 22, but that is
 * made before a module runs, and so lacks its functions. Compiling those is most of a command's time.
 */
import { createRequire } from 'node:module'
import { homedir, tmpdir } from 'node:os'
import { isAbsolute, join } from 'node:path'
import { Script } from 'node:vm'

// An `import` of these would run all their getters, which load much of Node.js.
const require = createRequire(import.meta.url)
const fs = require('node:fs') as typeof import('node:fs')
const { createHash } = require('node:crypto') as typeof import('node:crypto')

/** The run that made a cache may have taken other paths than the usual ones, so it is made anew now and then. */
const RENEW_MS = 3_600_000
const DIGEST_BYTES = 32

/** V8 only compares the source's length, and crashes on damaged data. */
const digestOf = (source: Buffer, code: Buffer): Buffer =>
  createHash('sha256').update(source).update(code).digest()

/** The cache only saves time, so whatever goes wrong with it is no failure. */
function attempt<T>(work: () => T): T | undefined {
  try {
    return work()
  } catch {
    return undefined
  }
}

/** A user with no folder for caches gets none made, and under `sudo` it may be another user's. */
function rootFolder(user: number | undefined): string {
  const caches = attempt(() => {
    const usual = process.platform === 'darwin' ? 'Library/Caches' : '.cache'
    const folder = process.env.XDG_CACHE_HOME || join(homedir(), usual)
    return isAbsolute(folder) && fs.statSync(folder).uid === user ? folder : undefined
  })
  return caches ? join(caches, 'pass-tech') : join(tmpdir(), `pass-tech-cache-${user ?? 'user'}`)
}

/** Undefined if someone else could put code there. On Windows, each user has their own temporary folder. */
function folderFor(command: string): string | undefined {
  // The daemon changes V8's flags as it starts, after which V8 takes no cached code.
  if (process.env.NODE_DISABLE_COMPILE_CACHE || command === 'daemon') return undefined
  const user = process.getuid?.()
  const root = rootFolder(user)
  if (!fs.existsSync(root)) fs.mkdirSync(root, { mode: 0o700 })
  const found = fs.lstatSync(root)
  if (!found.isDirectory() || (user !== undefined && (found.uid !== user || found.mode & 0o022)))
    return undefined
  return join(root, /^[a-z]{1,16}$/.test(command) ? command : 'other')
}

export class CodeCache {
  readonly #bundle: string
  readonly #command: string
  readonly #unsaved: { name: string; source: Buffer; script: Script }[] = []

  /** Each command has its own folder, with a file for each file of the bundle that it uses. */
  constructor(bundle: string, command = '') {
    this.#bundle = bundle
    this.#command = command
  }

  /** It is checked at each use, since the temporary folder may be cleaned out while a command runs. */
  get #folder(): string | undefined {
    return attempt(() => folderFor(this.#command))
  }

  compile(name: string): Script {
    const [folder, filename] = [this.#folder, join(this.#bundle, name)]
    const source = fs.readFileSync(filename)
    const cached = folder === undefined ? undefined : attempt(() => read(join(folder, name), source))
    const script = new Script(source.toString(), { filename, cachedData: cached?.code })
    if (folder && (!cached || cached.isOld || script.cachedDataRejected))
      this.#unsaved.push({ name, source, script })
    return script
  }

  save(): void {
    const folder = this.#unsaved.length > 0 ? this.#folder : undefined
    if (folder === undefined) return
    attempt(() => {
      fs.mkdirSync(folder, { recursive: true, mode: 0o700 })
      for (const name of fs.readdirSync(folder))
        if (!fs.existsSync(join(this.#bundle, name))) fs.rmSync(join(folder, name), { force: true })
      for (const { name, source, script } of this.#unsaved) {
        const code = script.createCachedData()
        fs.writeFileSync(join(folder, name), Buffer.concat([digestOf(source, code), code]), { mode: 0o600 })
      }
    })
  }
}

function read(path: string, source: Buffer): { code: Buffer; isOld: boolean } | undefined {
  const saved = fs.readFileSync(path)
  const code = saved.subarray(DIGEST_BYTES)
  if (!digestOf(source, code).equals(saved.subarray(0, DIGEST_BYTES))) return undefined
  return { code, isOld: Date.now() - fs.statSync(path).mtimeMs > RENEW_MS }
}
