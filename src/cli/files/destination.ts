/** The one place where a path that the user named is opened for output. */
import { createWriteStream, existsSync, realpathSync, renameSync, rmSync, statSync } from 'node:fs'
import type { Writable } from 'node:stream'
import { finished, pipeline } from 'node:stream/promises'
import { ignore } from '../../common/async.js'
import { codeOf } from '../../common/errors.js'
import { holdingSignals, interruption } from '../signals.js'
import { fileError, isSystemError } from './errors.js'
import { descriptorOf } from './paths.js'

type Pieces = AsyncIterable<string> | Iterable<string>

interface SaveOptions {
  /**
   * What becomes of a file that is there. `overwrite` keeps its mode and its links, as a shell's `>` does, and is not
   * cut short by a signal. `replace` puts a new file in its place once that is whole.
   */
  existing: 'overwrite' | 'replace' | 'refuse'
  /** For a new file. */
  mode: number
  /** What to add to the message of a failure, by its code. */
  advice?: Record<string, string>
}

export const isStandardOutput = (path: string): boolean => descriptorOf(path, 1) === 1

/** An open stream is written where it stands. Opened anew by its path, a file behind it would lose what it had. */
function streamAt(path: string): Writable | undefined {
  const fd = descriptorOf(path, 1)
  if (fd === 1 || fd === 2) return fd === 1 ? process.stdout : process.stderr
  if (typeof fd === 'number') return createWriteStream('', { fd, autoClose: false })
  const isSpecial = fd === 'foreign' || statSync(path, { throwIfNoEntry: false })?.isFile() === false
  return isSpecial ? createWriteStream(path, { flags: 'a' }) : undefined
}

async function writeFile(path: string, pieces: Pieces, { existing, mode }: SaveOptions): Promise<void> {
  if (existing !== 'replace')
    return pipeline(
      pieces,
      createWriteStream(path, {
        flags: existing === 'refuse' ? 'wx' : 'w',
        mode,
        flush: existing === 'refuse',
      }),
    )
  const target = existsSync(path) ? realpathSync(path) : path
  const partial = `${target}.${process.pid}.partial`
  const output = createWriteStream(partial, { mode, flush: true })
  try {
    await pipeline(pieces, output, { signal: interruption })
    renameSync(partial, target)
  } catch (error) {
    // A file that is still being opened would appear after its removal.
    await finished(output.destroy()).catch(ignore)
    rmSync(partial, { force: true })
    throw error
  }
}

/** Writes to a file, to a stream's path, or with `-` to standard output. It gives false if a reader has had enough. */
export async function save(path: string, pieces: Pieces, options: SaveOptions): Promise<boolean> {
  try {
    const stream = streamAt(path)
    const end = stream !== process.stdout && stream !== process.stderr
    if (stream) await pipeline(pieces, stream, { end })
    else await holdingSignals(() => writeFile(path, pieces, options))
    return true
  } catch (error) {
    if (codeOf(error) === 'EPIPE') return false
    throw isSystemError(error) ? fileError(path, error, options.advice) : error
  }
}
