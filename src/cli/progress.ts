import type { Progress } from '../common/progress.js'

/** A transfer that ends sooner than this shows nothing. */
const QUIET_MS = 500

/** A line on the terminal that says how far a long job has come. Elsewhere it writes nothing. */
export async function withProgress<T>(
  label: string,
  job: (show: (state: number | string) => void) => Promise<T>,
): Promise<T> {
  const { stderr } = process
  const CLEAR = '\r\x1b[K'
  let shownAt = 0
  try {
    return await job((state) => {
      if (!stderr.isTTY || Date.now() - shownAt < 100) return
      shownAt = Date.now()
      stderr.write(
        `${CLEAR}${label} ${typeof state === 'string' ? state : `${Math.floor(Math.min(1, state) * 100)}%`}\r`,
      )
    })
  } finally {
    if (shownAt > 0) stderr.write(CLEAR)
  }
}

export function withTransferProgress<T>(label: string, job: (show: Progress) => Promise<T>): Promise<T> {
  const start = Date.now()
  return withProgress(label, async (show) => {
    let isOver = false
    // Copies may go on after the job has returned, and must not write over its result.
    return job((fraction) => !isOver && Date.now() - start > QUIET_MS && show(fraction)).finally(
      () => (isOver = true),
    )
  })
}
