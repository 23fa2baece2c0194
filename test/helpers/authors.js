import { readdirSync, readFileSync, statSync } from 'node:fs'
import { join } from 'node:path'
import { keyOfAuthor } from '../../dist/snippet/authors/id.js'
import { listOfAuthor } from '../../dist/snippet/authors/list.js'
import { logIdOf, nodeCrypto } from '../../dist/snippet/documents/keys.js'
import { formatUid } from '../../dist/snippet/uid.js'
import { ROOT } from './processes.js'

export const SIGNED = { sign: true }

export const listOf = (author) => listOfAuthor(keyOfAuthor(author), nodeCrypto)

/** What a node has of an author's list. */
export const listOn = ({ store }, author) => store.tables.logs.find(logIdOf(listOf(author)))

export const uidsOf = (items) => items.map(({ uid }) => formatUid(uid))

/** Source files and prose from the installed packages, cut at line ends into texts of up to about `length` characters. */
export function* realTexts(length, folder = join(ROOT, 'node_modules')) {
  for (const entry of readdirSync(folder, { withFileTypes: true })) {
    const path = join(folder, entry.name)
    if (entry.isDirectory()) yield* realTexts(length, path)
    if (!entry.isFile() || !/\.(md|[cm]?js|ts|json|c|h|cpp)$/.test(path) || statSync(path).size > 1e6)
      continue
    const text = readFileSync(path, 'utf8').replace(/^\ufeff/, '')
    for (let start = 0, end; start < text.length && !text.includes('\0'); start = end) {
      end = text.indexOf('\n', start + length) + 1 || text.length
      yield text.slice(start, end)
    }
  }
}
