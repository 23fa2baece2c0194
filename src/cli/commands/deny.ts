import { plural } from '../../common/format.js'
import { withSession } from '../../daemon/session.js'
import { messageOf, PassTechError, printable } from '../../common/errors.js'
import { formatUid, parseUid } from '../../snippet/uid.js'
import { readInput } from '../input.js'
import { report } from '../output.js'
import type { Options } from '../options.js'

type ListOptions = Options & { file?: string }

/** Uids in one transaction. */
const BATCH = 1000

export const deny = (options: ListOptions, uids: string[]): Promise<void> =>
  change('deny', 'Denied', options, uids)
export const allow = (options: ListOptions, uids: string[]): Promise<void> =>
  change('allow', 'Allowed', options, uids)

async function change(
  operation: 'deny' | 'allow',
  did: string,
  options: ListOptions,
  operands: string[],
): Promise<void> {
  if (operands.length === 0 && options.file === undefined) {
    throw new PassTechError('INVALID_OPTION', `Give the uids to ${operation}, or a list of them with --file.`)
  }
  const listed = options.file === undefined ? [] : await readList(options.file)
  const uids = [...new Set([...operands.map(parseUid), ...listed].map(formatUid))]
  await withSession(options, 'store', async (session) => {
    for (let at = 0; at < uids.length; at += BATCH)
      await session.call(operation, { uids: uids.slice(at, at + BATCH) })
  })
  report(options, { uids }, `${did} ${plural(uids.length, 'snippet')}.`)
}

/** One uid or link a line. A `#` at the start of a line, or after a space, begins a comment. */
async function readList(file: string): Promise<Uint8Array[]> {
  const { text } = await readInput(file, {
    declareWith: 'a byte-order mark, or save it as UTF-8',
    mayBeEmpty: true,
  })
  return text.split(/\r\n|\r|\n/).flatMap((line, index) => {
    const uid = line.replace(/(^|\s)#.*/, '').trim()
    try {
      return uid === '' ? [] : [parseUid(uid)]
    } catch (error) {
      throw new PassTechError('INVALID_UID', `${printable(file)}, line ${index + 1}: ${messageOf(error)}`)
    }
  })
}
