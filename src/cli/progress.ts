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
