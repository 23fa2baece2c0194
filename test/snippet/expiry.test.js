import assert from 'node:assert/strict'
import { parseExpiry } from '../../dist/snippet/expiry.js'

const NOW = Date.UTC(2030, 0, 1)

describe('an expiry', () => {
  it('is a duration, a date in UTC unless it names a zone, or never', () => {
    const seconds = {
      '10m': 600,
      '1h': 3600,
      '1.5h': 5400,
      '7d': 604_800,
      '1 day': 86_400,
      '10min': 600,
      '2 Weeks': 1_209_600,
      '1H30M': 5400,
      '1 day, 2 hours and 3 secs': 93_603,
      'in an hour': 3600,
      '1 month': 2_592_000,
      P1DT10M: 87_000,
      '2030-01-02': 86_400,
      '2030-01-01T12:00': 43_200,
      '2030-01-01T12:00+02:00': 36_000,
    }
    for (const [text, after] of Object.entries(seconds))
      assert.equal(parseExpiry(text, NOW), NOW / 1000 + after)
    assert.equal(parseExpiry(new Date(NOW + 5000), NOW), NOW / 1000 + 5)
    for (const never of ['never', 'Never', ' FOREVER ', null, undefined])
      assert.equal(parseExpiry(never, NOW), null)
  })

  it('is refused when it is past, ambiguous or no date at all', () => {
    for (const input of [
      '0m',
      '-1h',
      '10',
      '1M',
      '2 M',
      '1 day or so',
      '1,5h',
      '10ms',
      '2029-12-31',
      '2030-02-30',
      '01/02/2031',
      `${'9'.repeat(30)}y`,
      new Date(NaN),
      60,
    ]) {
      assert.throws(() => parseExpiry(input, NOW), { code: 'INVALID_OPTION' })
    }
  })
})
