import pLimit from 'p-limit'
import type { Progress } from '../../common/progress.js'
import type { Federation } from '../../federation/index.js'
import { formatAuthor } from '../../snippet/authors/id.js'
import { isList } from '../../snippet/documents/log.js'
import { formatReference } from '../../snippet/reference.js'
import { formatUid, UID_BYTES } from '../../snippet/uid.js'
import type { Store } from '../../store/index.js'
import { exportPage, type ExportPage } from './export.js'
import type { Imported } from './import.js'
import { backUp } from './backup.js'
import { inspect, type Findings } from './check.js'
import { rebuildIndexes, replaceRecords, type Fetch } from './rebuild.js'

export interface CheckReport extends Omit<Findings, 'damaged'> {
  ok: boolean
  /** Uids as text, `UID:latest` for a document's log, and the author id for a list. A key that is not even a uid is in hex. */
  damaged: string[]
  repaired: number
  dataBytes: number
  fileBytes: number
}

const countFaults = ({ damaged, stale }: Findings): number => damaged.length + stale.length

/** The operator's tools for a node's data: backup, export, import and check. */
export class DataTools {
  readonly #store: Store
  readonly #federation: Federation
  readonly #fetch: Fetch
  /** Two rebuilds at once would each take the same error off a total. */
  readonly #oneAtATime = pLimit(1)

  constructor(store: Store, federation: Federation, fetch: Fetch) {
    this.#store = store
    this.#federation = federation
    this.#fetch = fetch
  }

  backUp(folder: string, progress: Progress): Promise<{ path: string; bytes: number }> {
    return backUp(this.#store, folder, progress)
  }

  exportPage(after: string | undefined): ExportPage {
    return exportPage(this.#store, after)
  }

  async importLines(lines: string[]): Promise<Imported[]> {
    return (await import('./import.js')).importLines(this.#store, lines)
  }

  async check(repair: boolean, progress: Progress, signal?: AbortSignal): Promise<CheckReport> {
    const store = this.#store
    let found = await inspect(store, progress, signal)
    const before = countFaults(found)
    if (repair && before > 0) {
      try {
        await this.#oneAtATime(rebuildIndexes, store, found.stale, signal)
      } finally {
        // An interrupted rebuild, too, may have brought pending work to light.
        this.#federation.replicator.revisit()
      }
      await replaceRecords(store, found.damaged, this.#fetch)
      found = await inspect(store, progress, signal)
    }
    const { dataSize: dataBytes, fileSize: fileBytes } = store.environment.stats()
    const damaged = found.damaged.map((key) => {
      const log = store.tables.logs.find(key)
      if (log && isList(log.document)) return formatAuthor(log.document.key)
      if (log) return formatReference({ uid: log.document.uid, revision: 'latest' })
      return key.length === UID_BYTES ? formatUid(key) : Buffer.from(key).toString('hex')
    })
    return {
      ok: countFaults(found) === 0,
      ...found,
      damaged,
      repaired: before - countFaults(found),
      dataBytes,
      fileBytes,
    }
  }
}
