import { join, resolve } from 'node:path'

/** What a data folder holds. `run` has the locks and the control socket, and nothing worth a backup. */
export function pathsOf(
  data: string,
): Record<
  'root' | 'key' | 'authorKey' | 'store' | 'file' | 'run' | 'lock' | 'daemonLock' | 'partialStore',
  string
> {
  const root = resolve(data)
  const run = join(root, 'run')
  return {
    root,
    key: join(root, 'key'),
    authorKey: join(root, 'author-key'),
    store: join(root, 'store'),
    file: join(root, 'store/data.mdb'),
    run,
    lock: join(run, 'lock'),
    daemonLock: join(run, 'daemon-lock'),
    // A backup's store has this name until it is whole.
    partialStore: join(root, 'store.partial'),
  }
}
