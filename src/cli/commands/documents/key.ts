import { invalidOption, printable } from '../../../common/errors.js'
import { withSession, type Session } from '../../../daemon/session.js'
import { withWrites } from '../../connect.js'
import { existingDataFolder } from '../../data-files.js'
import { isStandardOutput, save } from '../../files/destination.js'
import { readInput } from '../../files/input.js'
import type { Options } from '../../options.js'
import { print, printJson, report } from '../../output.js'

export async function key(options: Options, action?: 'export' | 'import', file?: string): Promise<void> {
  if (action === undefined) {
    const { author } = await withSession(options, 'store', (session) => session.call('author', {}))
    return options.json ? printJson({ author }) : print(author)
  }
  if (file === undefined) throw invalidOption(`Name the file, as in "pass-tech key ${action} author.pem".`)
  return action === 'export' ? exportKey(options, file) : importKey(options, file)
}

async function exportKey(options: Options, file: string): Promise<void> {
  // A mistyped folder would give a new key, which would be taken for the one that matters.
  await existingDataFolder(options)
  const { author, keys } = await withSession(options, 'store', (session) => session.call('exportKeys', {}))
  const advice = { EEXIST: 'Name a new file, since that one may hold another key.' }
  await save(file, [keys], { existing: 'refuse', mode: 0o600, advice })
  if (isStandardOutput(file)) return
  report(
    options,
    { author },
    `Saved the author key in ${printable(file)}. Whoever has that file can revise and withdraw all that you add.`,
  )
}

async function importKey(options: Options, file: string): Promise<void> {
  const { text: keys } = await readInput(file, { declareWith: 'a byte-order mark' })
  const load = async (session: Session): Promise<void> => {
    const { author } = await session.call('importKeys', { keys })
    report(
      options,
      { author },
      `The author is now ${author}. What was added here before can still be revised and withdrawn.`,
    )
  }
  await withWrites(options, load, 'store')
}
