/**
 * Durations as people write them. The usual libraries pass over what they do not understand, and read `1M` as a minute or
 * as a month. Either would keep a text for another time than its author meant.
 */
import { plural } from '../common/format.js'

const [MINUTE, HOUR, DAY, YEAR] = [60, 3600, 86_400, 31_536_000]

const UNITS: [spellings: RegExp, seconds: number][] = [
  [/^(s|secs?|seconds?)$/i, 1],
  [/^(m|mins?|minutes?)$/i, MINUTE],
  [/^(h|hrs?|hours?)$/i, HOUR],
  [/^(d|days?)$/i, DAY],
  [/^(w|wks?|weeks?)$/i, 7 * DAY],
  [/^(mos?|mons?|months?)$/i, 30 * DAY],
  [/^(y|yrs?|years?)$/i, YEAR],
]

const TERM = /(\d+(?:\.\d+)?|an? |one )\s*([a-z]+)(?:,?\s*(?:and\s+)?(?=\d|an? |one )|$)/giy
const ISO_DURATION = /^P((?:[\d.]+[YMWD])*)(?:T((?:[\d.]+[HMS])+))?$/i
const MAX_LENGTH = 200

/** The seconds of `10m`, `1h30m`, `2 days`, `in an hour` or `PT10M`. Undefined for anything else. */
export function parseDuration(input: string): number | undefined {
  if (input.length > MAX_LENGTH || hasAmbiguousUnit(input)) return undefined
  const [isIso, date = '', time = ''] = ISO_DURATION.exec(input.trim()) ?? []
  const text = isIso ? date.replace(/M/i, 'mo') + time : input.trim().replace(/^(in\s+|\+)/i, '')
  let [seconds, read] = [0, 0]
  for (const [term, amount = '', unit = ''] of text.matchAll(TERM)) {
    const length = UNITS.find(([spellings]) => spellings.test(unit))?.[1]
    if (length === undefined) return undefined
    seconds += (/\d/.test(amount) ? Number(amount) : 1) * length
    read += term.length
  }
  return read > 0 && read === text.length ? seconds : undefined
}

/** A capital M is a month to some and a minute to others, unless it follows hours or is part of ISO 8601. */
export function hasAmbiguousUnit(text: string): boolean {
  return /\d\s*M(?![a-zA-Z])/.test(text) && !/^\s*P|h[a-z]*,?\s*\d+\s*M/i.test(text)
}

export const isNever = (text: string): boolean => /^\s*(never|for ?ever)\s*$/i.test(text)

/** Whole seconds in the largest unit that gives them exactly, in words that `parseDuration` reads. */
export function formatLifetime(seconds: number): string {
  const units = Object.entries({ year: YEAR, day: DAY, hour: HOUR, minute: MINUTE })
  const [unit, length] = units.find(([, each]) => seconds % each === 0) ?? ['second', 1]
  return plural(seconds / length, unit)
}
