import { invalidOption, quote } from '../common/errors.js'
import { hasAmbiguousUnit, isNever, parseDuration } from './duration.js'

const ISO_DATE = /^(\d{4}-\d\d-\d\d)(?:[T ](\d\d:\d\d(?::\d\d(?:\.\d+)?)?)(Z|[+-]\d\d:\d\d)?)?$/i

/** Unix seconds from a Date, a duration such as `10m` or an ISO 8601 date; null for `never`. */
export function parseExpiry(input: Date | string | null | undefined, now = Date.now()): number | null {
  if (input === undefined || input === null || (typeof input === 'string' && isNever(input))) return null
  const time =
    input instanceof Date ? input.getTime() : typeof input === 'string' ? timeOf(input.trim(), now, 1) : NaN
  if (typeof input === 'string' && hasAmbiguousUnit(input)) {
    throw invalidOption(
      `The expiry ${quote(input)} could mean minutes or months. Write "min" or "month" in place of "M".`,
    )
  }
  if (Number.isNaN(new Date(time).getTime())) {
    throw invalidOption(
      `${quote(input)} is not an expiry. Give a duration (10m, 1h, 7d, "2 weeks"), a date (2030-01-31, 2030-01-31T12:00Z) or "never".`,
    )
  }
  if (time <= now) throw invalidOption(`The expiry ${quote(input)} is not in the future.`)
  return Math.ceil(time / 1000)
}

/** Unix seconds from a Date, an ISO 8601 date, or a duration such as `3d` that is counted back from now. */
export function parseSince(input: Date | string, now = Date.now()): number {
  const time =
    input instanceof Date
      ? input.getTime()
      : timeOf(
          String(input)
            .trim()
            .replace(/\s+ago$/i, ''),
          now,
          -1,
        )
  if (!Number.isNaN(time)) return Math.max(0, Math.floor(time / 1000))
  throw invalidOption(
    `${quote(input)} is not a time. Give a duration (30min, 3d, "2 weeks") or a date (2026-01-31, 2026-01-31T12:00Z).`,
  )
}

function timeOf(text: string, now: number, direction: 1 | -1): number {
  const seconds = parseDuration(text)
  if (seconds !== undefined) return now + direction * seconds * 1000
  // UTC unless told otherwise: the node that reads the date may not be in its writer's zone.
  const [, day, clock = '00:00', zone = 'Z'] = ISO_DATE.exec(text) ?? []
  // Date.parse turns 30 February into a day of March.
  if (day === undefined || new Date(day).getUTCDate() !== Number(day.slice(-2))) return NaN
  return Date.parse(`${day}T${clock}${zone}`)
}
