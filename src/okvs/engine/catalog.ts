/** An environment's named databases. LMDB lists them in its root database, each with the header of its tree. */
import type { RootDatabase } from 'lmdb'
import { asBuffer } from '../buffer.js'
import { OkvsError, translating } from '../errors.js'
import { openDatabase, statsOf, type RawDatabase } from './internals.js'
import { readTree, type Tree } from './pages.js'
import { Table, type Layout } from './table.js'
import type { Transactions } from './transactions.js'

/** The default database has a name too, so that its keys never mix with the names of the others. */
export const DEFAULT_NAME = '\x01'

const DUPLICATES = 0x04
const FIXED_SIZE = 0x10

export class Catalog {
  readonly #root: RootDatabase<Uint8Array, Uint8Array>
  readonly #transactions: Transactions
  readonly #open = new Map<string, Table>()
  /** Handles that a change opens for its own use. LMDB has a fixed number of them. */
  readonly #borrowed = new Map<string, RawDatabase>()

  constructor(root: RootDatabase<Uint8Array, Uint8Array>, transactions: Transactions) {
    this.#root = root
    this.#transactions = transactions
  }

  trees(): Map<string, Tree> {
    const rows = translating(() => [...this.#root.getRange({})]).filter(({ key }) => key.at(-1) === 0)
    return new Map(
      rows.map(({ key, value }) => [
        asBuffer(key).toString('utf8', 0, key.length - 1),
        readTree(asBuffer(value), 0),
      ]),
    )
  }

  /** The pages that hold data, counting the running transaction's. */
  pages(): number {
    let pages = 0
    for (const [name, tree] of this.trees()) {
      const raw = this.#borrowed.get(name) ?? this.#open.get(name)?.raw
      const live = raw && statsOf(raw)
      pages += live ? live.treeBranchPageCount + live.treeLeafPageCount + live.overflowPages : tree.pages
    }
    return pages
  }

  open(name: string, layout: Layout, { create, exclusive }: { create: boolean; exclusive: boolean }): Table {
    checkName(name)
    this.#root.resetReadTxn()
    const tree = this.trees().get(name)
    if (tree ? exclusive : !create) throw tree ? exists(name) : missing(name)
    const flags = layout.duplicates ? DUPLICATES | (layout.valueSize === undefined ? 0 : FIXED_SIZE) : 0
    // LMDB would open it with the flags it was made with, and say nothing.
    if (tree && (tree.flags & (DUPLICATES | FIXED_SIZE)) !== flags) {
      throw new OkvsError(
        'INCOMPATIBLE',
        `The database "${name}" was created with other options for duplicates`,
      )
    }
    // Opening ends `lmdb`'s current read transaction, which must not be one that a snapshot holds.
    this.#root.resetReadTxn()
    const listed = Buffer.from(`${name}\0`)
    const table = new Table(this.#openRaw(name, flags), this.#transactions, layout, () =>
      this.#root.doesExist(listed),
    )
    const [first] = layout.valueSize === undefined ? [] : table.scan({ reverse: false, limit: 1 })
    if (first && first.value.length !== layout.valueSize) {
      throw new OkvsError('INCOMPATIBLE', `The values of "${name}" have ${first.value.length} bytes`)
    }
    this.#open.set(name, table)
    return table
  }

  /** It needs the environment to itself. */
  close(name: string): void {
    const table = this.#open.get(name)
    this.#forget(name)
    void table?.raw.close()
  }

  /** Runs copies and drops, in a transaction that has the environment to itself. */
  change(work: () => void): Promise<void> {
    return this.#transactions.alone(work, () => {
      for (const [name, raw] of this.#borrowed) if (!this.#open.has(name)) void raw.close()
      this.#borrowed.clear()
    })
  }

  copy(from: string, to: string): void {
    checkName(to)
    const trees = this.trees()
    const flags = trees.get(from)?.flags
    if (flags === undefined || trees.has(to)) throw flags === undefined ? missing(from) : exists(to)
    const [source, target] = [this.#openRaw(from, flags), this.#openRaw(to, flags)]
    this.#borrowed.set(from, source).set(to, target)
    for (const { key, value } of source.getRange({})) target.putSync(key, value)
  }

  drop(name: string): void {
    const tree = this.trees().get(name)
    if (!tree) throw missing(name)
    this.#openRaw(name, tree.flags).dropSync()
    this.#borrowed.delete(name)
    this.#forget(name)
  }

  #forget(name: string): void {
    const table = this.#open.get(name)
    if (table) table.closed = true
    this.#open.delete(name)
  }

  #openRaw(name: string, flags: number): RawDatabase {
    const options = { dupSort: Boolean(flags & DUPLICATES), dupFixed: Boolean(flags & FIXED_SIZE) }
    return translating(() => openDatabase(this.#root, name, options))
  }
}

const missing = (name: string): OkvsError => new OkvsError('NOT_FOUND', `There is no database "${name}"`)
const exists = (name: string): OkvsError =>
  new OkvsError('KEY_EXISTS', `The database "${name}" exists already`)

function checkName(name: string): void {
  if (typeof name === 'string' && name !== '' && !name.includes('\0') && Buffer.byteLength(name) <= 255)
    return
  throw new OkvsError('BAD_OPTION', 'A database name has 1 to 255 bytes, and no NUL')
}
