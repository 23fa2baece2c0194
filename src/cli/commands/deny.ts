import { plural } from '../../common/format.js'
import { withSession, type ResultOf, type Session } from '../../daemon/session.js'
import { invalidOption } from '../../common/errors.js'
import {
  formatReference,
  parseReference,
  parseReferenceList,
  type Reference,
} from '../../snippet/reference.js'
import { withWrites } from '../connect.js'
import { readInput } from '../files/input.js'
import { note, print, printJson, report } from '../output.js'
import type { Options } from '../options.js'

type ListOptions = Options & { file?: string; list?: boolean }

/** Uids in one transaction. */
const BATCH = 1000

export const deny = (options: ListOptions, uids: string[]): Promise<void> =>
  options.list ? listDenied(options, uids) : change('deny', 'Denied', options, uids)
export const allow = (options: ListOptions, uids: string[]): Promise<void> =>
  change('allow', 'Allowed', options, uids)

async function change(
  operation: 'deny' | 'allow',
  did: string,
  options: ListOptions,
  operands: string[],
): Promise<void> {
  if (operands.length === 0 && options.file === undefined) {
    throw invalidOption(`Give the uids to ${operation}, or a list of them with --file.`)
  }
  const listed = options.file === undefined ? [] : await readList(options.file)
  const given = [...new Set([...operands.map(parseReference), ...listed].map(formatReference))]
  const [remaining, skipped] = [new Set<string>(), new Set<string>()]
  const changeAll = async (session: Session): Promise<void> => {
    for (let at = 0; at < given.length; at += BATCH) {
      const done = await session.call(operation, { uids: given.slice(at, at + BATCH) })
      for (const first of done?.firsts ?? []) remaining.add(first)
      for (const each of done?.skipped ?? []) skipped.add(each)
    }
    const uids = given.filter((each) => !skipped.has(each))
    for (const each of skipped)
      note(
        `Skipped ${each}, which cannot be looked up while its uid is denied. The denial of a document's first uid covers all its revisions.`,
      )
    report(options, { uids }, `${did} ${plural(uids.length, 'snippet')}.`)
    for (const first of options.json ? [] : remaining)
      if (!uids.includes(first))
        note(`Other revisions of ${first} are still served. "pass-tech deny ${first}" denies them all.`)
  }
  await withWrites(options, changeAll, given.some((uid) => uid.includes(':')) ? 'network' : 'store')
}

async function readList(file: string): Promise<Reference[]> {
  const { text } = await readInput(file, {
    declareWith: 'a byte-order mark, or save it as UTF-8',
    mayBeEmpty: true,
  })
  return parseReferenceList(text, file)
}

/** It prints what `deny --file` reads. */
async function listDenied(options: ListOptions, operands: string[]): Promise<void> {
  if (operands.length > 0 || options.file !== undefined)
    throw invalidOption('--list only shows what is denied. Give uids or --file without it.')
  const denied: ResultOf<'denied'> = []
  await withSession(options, 'lists', async (session) => {
    for (let count = -1; count < denied.length;) {
      count = denied.length
      denied.push(...(await session.call('denied', { after: denied.at(-1)?.uid, limit: BATCH })))
    }
  })
  if (options.json) return printJson(denied)
  if (denied.length === 0) note('This node denies nothing.')
  for (const { uid, lists } of denied)
    print(lists.length > 0 ? `${uid}  # on the list ${lists.join(', ')}` : uid)
}
