/** Figures and commands as people read them, on the command line and on the page. */

export function formatSize(bytes: number): string {
  const power = Math.min(4, Math.floor(Math.log2(bytes || 1) / 10))
  return `${Number((bytes / 1024 ** power).toFixed(1))} ${['B', 'KiB', 'MiB', 'GiB', 'TiB'][power]}`
}

export function plural(count: number, one: string, many = `${one}s`): string {
  return `${count} ${count === 1 ? one : many}`
}

/** What a drain could not hand over. A daemon of an older release does not say how much of it is withdrawals. */
export function formatUnplaced({
  count,
  withdrawals = 0,
  histories = 0,
}: {
  count: number
  withdrawals?: number
  histories?: number
}): string {
  const amounts: Parameters<typeof plural>[] = [
    [count - withdrawals - histories, 'snippet'],
    [withdrawals, 'withdrawal'],
    [histories, 'history or list', 'histories and lists'],
  ]
  return amounts.flatMap((amount) => (amount[0] > 0 ? plural(...amount) : [])).join(' and ')
}

/** Milliseconds, rounded to the largest unit that there are two of. */
export function formatDuration(ms: number): string {
  const UNITS = { day: 86_400_000, hour: 3_600_000, minute: 60_000 }
  const [unit, length] = Object.entries(UNITS).find(([, each]) => ms >= 2 * each) ?? ['second', 1000]
  return plural(Math.round(ms / length), unit)
}

/** Unix seconds in ISO 8601. */
export function formatTime(seconds: number): string {
  return new Date(seconds * 1000).toISOString().replace('.000', '')
}

/** In words, and in this machine's time zone. */
export function formatLocalTime(time: Date): string {
  const zone = { timeZoneName: 'short', hourCycle: 'h23', hour: '2-digit', minute: '2-digit' } as const
  return time.toLocaleString('en-GB', { day: 'numeric', month: 'long', year: 'numeric', ...zone })
}

/** The quote mark that an address or a ticket needs in a command. A shell takes IPv6's brackets for a pattern. */
export function shellQuoteFor(word: string): string {
  return /[[\]]/.test(word) ? "'" : ''
}
