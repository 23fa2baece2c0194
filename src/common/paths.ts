import { join, resolve } from 'node:path'

/** What a data folder holds. `run` has the lock and the control socket, and nothing worth a backup. */
export function pathsOf(data: string): Record<'root' | 'key' | 'store' | 'file' | 'run' | 'lock', string> {
  const root = resolve(data)
  const run = join(root, 'run')
  return {
    root,
    key: join(root, 'key'),
    store: join(root, 'store'),
    file: join(root, 'store/data.mdb'),
    run,
    lock: join(run, 'lock'),
  }
}
