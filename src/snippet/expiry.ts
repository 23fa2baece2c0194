import { PassTechError, quote } from '../common/errors.js'

const SECONDS: Record<string, number> = { s: 1, m: 60, h: 3600, d: 86_400, w: 604_800, y: 31_536_000 }
const DURATION = /^(\d+(?:\.\d+)?) ?([smhdwy])$/
const ISO_DATE = /^(\d{4}-\d\d-\d\d)(?:[T ](\d\d:\d\d(?::\d\d(?:\.\d+)?)?)(Z|[+-]\d\d:\d\d)?)?$/

/** Unix seconds from a Date, a duration such as `10m` or an ISO 8601 date; null for `never`. */
export function parseExpiry(input: Date | string | null | undefined, now = Date.now()): number | null {
  if (input === undefined || input === null || input === 'never') return null
  const time =
    input instanceof Date ? input.getTime() : typeof input === 'string' ? timeOf(input.trim(), now) : NaN
  if (Number.isNaN(new Date(time).getTime())) {
    throw new PassTechError(
      'INVALID_OPTION',
      `${quote(input)} is not an expiry. Give a duration (30s, 10m, 1h, 7d, 2w, 1y), a date (2030-01-31, 2030-01-31T12:00Z) or "never".`,
    )
  }
  if (time <= now)
    throw new PassTechError('INVALID_OPTION', `The expiry ${quote(input)} is not in the future.`)
  return Math.ceil(time / 1000)
}

function timeOf(text: string, now: number): number {
  const [, amount, unit] = DURATION.exec(text) ?? []
  if (unit !== undefined) return now + Number(amount) * (SECONDS[unit] ?? NaN) * 1000
  // UTC unless told otherwise: the node that reads the date may not be in its writer's zone.
  const [, day, clock = '00:00', zone = 'Z'] = ISO_DATE.exec(text) ?? []
  // Date.parse turns 30 February into a day of March.
  if (day === undefined || new Date(day).getUTCDate() !== Number(day.slice(-2))) return NaN
  return Date.parse(`${day}T${clock}${zone}`)
}
