import { createWriteStream, existsSync, realpathSync, renameSync, rmSync, statSync } from 'node:fs'
import { pipeline } from 'node:stream/promises'
import { codeOf, PassTechError } from '../../common/errors.js'
import { plural } from '../../common/format.js'
import { withSession, type Session } from '../../daemon/session.js'
import { existingDataFolder } from '../data-files.js'
import { fileError, isSystemError } from '../file-errors.js'
import type { Options } from '../options.js'
import { report } from '../output.js'
import { withProgress } from '../progress.js'

const ADVICE = { EACCES: 'An export needs to make a new file in that folder.' }

/** Goes page by page, so a large store takes no more memory than a small one. */
export async function exportAll(options: Options, file: string): Promise<void> {
  await existingDataFolder(options)
  const result = { exported: 0, damaged: [] as string[] }
  async function* pages(session: Session, show: (state: string) => void): AsyncGenerator<string> {
    let after: string | undefined
    do {
      const { lines, damaged, next } = await session.call('export', { after })
      result.damaged.push(...damaged)
      show(plural((result.exported += lines.length), 'snippet'))
      yield lines.map((line) => `${line}\n`).join('')
      after = next
    } while (after !== undefined)
  }

  // An earlier export is replaced only by a whole one. The file has the tokens, so only its owner may read it.
  const found = file !== '-' && existsSync(file)
  const regular = file !== '-' && (!found || statSync(file).isFile())
  const target = regular && found ? realpathSync(file) : file
  const partial = regular ? `${target}.${process.pid}.partial` : file
  try {
    await withSession(options, 'store', (session) => {
      const output =
        file === '-' ? process.stdout : createWriteStream(partial, { mode: 0o600, flush: regular })
      return withProgress('Exporting:', (show) =>
        pipeline(pages(session, show), output, { end: file !== '-' }),
      )
    })
    if (regular) renameSync(partial, target)
  } catch (error) {
    if (regular) rmSync(partial, { force: true })
    if (codeOf(error) === 'EPIPE') return
    throw isSystemError(error) ? fileError(file, error, ADVICE) : error
  }
  report({ json: options.json && file !== '-' }, result, `Exported ${plural(result.exported, 'snippet')}.`)
  if (result.damaged.length > 0) {
    throw new PassTechError(
      'STORE_FAILED',
      `Left out ${plural(result.damaged.length, 'damaged snippet')}. "pass-tech check" says what to do.`,
    )
  }
}
