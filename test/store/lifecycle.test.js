import assert from 'node:assert/strict'
import { entryCodec } from '../../dist/store/entry.js'
import * as lifecycle from '../../dist/store/lifecycle.js'
import { makeSnippet } from '../helpers/nodes.js'

const snippet = makeSnippet('a life', { name: 'named' })
const token = new Uint8Array(snippet.token)
const ARRIVALS = [
  { role: 'own', from: '', token },
  { role: 'own', from: '' },
  { role: 'own', from: 'gateway', token },
  { role: 'copy', from: 'peer' },
  { role: 'copy', from: 'import' },
  { role: 'cache', from: '' },
]

/** What can happen next to an entry, as snippets.ts allows it. */
function successors(entry) {
  const arrivals = () =>
    ARRIVALS.map((arrival) => lifecycle.arrive(entry, lifecycle.describe(snippet, arrival, 1), 1))
  if (!entry) return arrivals()
  if (entry.state === 'withdrawn') return []
  const withdrawn = lifecycle.withdraw(entry, token, 1)
  if (entry.state !== 'held') return [withdrawn, ...arrivals()]
  const reports = [true, false].map((needed) => lifecycle.applyReport(entry, { needed }, 1))
  const unpinned = entry.role === 'own' ? [lifecycle.unpin(entry, 1)] : []
  return [
    withdrawn,
    lifecycle.expire(entry, 1),
    lifecycle.drop(entry),
    ...arrivals(),
    ...reports,
    ...unpinned,
  ]
}

describe("an entry's life", () => {
  const reached = new Map([['none', undefined]])
  for (const entry of reached.values())
    for (const next of successors(entry))
      if (next) reached.set([next.state, next.role, next.from, next.token !== null].join(), next)
  reached.delete('none')

  it('reaches exactly the combinations that its type allows', () => {
    const combinationsOf = (state) =>
      [
        ...new Set(
          [...reached.values()]
            .filter((entry) => entry.state === state)
            .map(({ role, from }) => `${role}/${from}`),
        ),
      ].sort()
    const others = [
      'cache/',
      'copy/import',
      'copy/peer',
      'copy/unpinned',
      'spare/',
      'spare/import',
      'spare/peer',
      'spare/unpinned',
    ]
    assert.deepEqual(combinationsOf('held'), [...others, 'own/', 'own/gateway'].sort())
    for (const state of ['withdrawn', 'expired'])
      assert.deepEqual(combinationsOf(state), ['own/', 'own/unpinned', 'spare/'])
    assert.deepEqual(combinationsOf('dropped'), ['own/', 'own/unpinned'])
  })

  it('never loses a token, keeps no name without its record, and is stored as it is', () => {
    for (const entry of reached.values()) {
      for (const next of entry.token ? successors(entry) : []) assert.deepEqual(next.token, token)
      assert.equal(entry.name, entry.state === 'held' ? 'named' : null)
      assert.deepEqual(entryCodec.decode(entryCodec.encode(entry)), entry)
    }
  })
})
