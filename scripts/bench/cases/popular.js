import assert from 'node:assert/strict'
import { formatUid, refTicket } from '../../../dist/index.js'
import { countCalls, mapConcurrently, range } from '../../../test/helpers/checks.js'
import { hasRecord, startNetwork, startNode } from '../../../test/helpers/nodes.js'
import { startDaemon } from '../../../test/helpers/processes.js'
import { seeded } from '../../../test/helpers/random.js'
import { rounds, sum, TEXT_BYTES } from '../timing.js'
import { requestRate } from './daemon.js'

/** What the busiest holder sends, as a multiple of an even share. */
export async function tickets({ readers }) {
  const { nodes } = await startNetwork(6)
  const text = seeded('bench').text(200_000)
  const uid = await nodes[0].add(text)
  const ticket = await nodes[0].ticket(uid)
  const holders = nodes.filter((node) => hasRecord(node, uid))
  const sent = holders.map(({ store }) => countCalls(store.snippets, 'openRecord'))
  await mapConcurrently(range(readers), 4, async () => assert.equal(await refTicket(ticket), text))
  const counts = sent.map(({ count }) => count)
  return { share: Math.max(...counts) / (sum(counts) / holders.length) }
}

/** A gateway that holds no copy serves a revised document. */
export async function gateway({ seconds }) {
  const { nodes } = await startNetwork(4)
  const text = seeded('bench').text(TEXT_BYTES)
  const author = await startNode({ listen: [], peers: nodes[0].addresses })
  const first = await author.add('first')
  const { uid } = await author.update(first, text)
  const { http } = await startDaemon(['--peer', nodes[0].addresses[0]], { listen: 'off' })
  const asked = nodes.map(({ store }) => countCalls(store.tables.logs, 'page'))
  return rounds(async () => {
    const bare = await requestRate(`${http}/raw/${formatUid(uid)}`, text, seconds)
    for (const counter of asked) counter.count = 0
    const latest = await requestRate(`${http}/raw/${formatUid(first)}:latest`, text, seconds)
    return { bare, latest, ratio: latest / bare, requests: sum(asked.map(({ count }) => count)) / seconds }
  })
}
