/** A store as it is listed and searched. This face loads little, and also serves a process that does not own the folder. */
import { pathsOf } from '../../common/paths.js'
import { openEnvironment, type Environment } from '../../okvs/index.js'
import { Holdings } from '../holdings.js'
import { openTables, type Tables } from '../tables.js'

export type { Entry } from '../entry.js'
export { browse, comparePlaces, type Part, type Place, type Shelf } from './shelves.js'

export interface Reader {
  environment: Environment
  tables: Tables
  snippets: Holdings
}

export function openReader(data: string, now: () => number): Reader {
  const environment = openEnvironment(pathsOf(data).store, { readOnly: true })
  const tables = openTables(environment)
  return { environment, tables, snippets: new Holdings(tables, now) }
}
