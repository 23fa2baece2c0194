// Five daemons on their default periods: how soon a follower has the news, and what following costs while there is none.
import assert from 'node:assert/strict'
import { randomBytes } from 'node:crypto'
import { setTimeout as sleep } from 'node:timers/promises'
import { formatUid } from '../../dist/index.js'
import { privateKeyOf } from '../../dist/snippet/documents/keys.js'
import { SIGNED, uidsOf } from '../../test/helpers/authors.js'
import { mapConcurrently, range, until } from '../../test/helpers/checks.js'
import { call } from '../../test/helpers/control.js'
import { startNode } from '../../test/helpers/nodes.js'
import { outputOf, startDaemon } from '../../test/helpers/processes.js'
import { secondsFor, trial } from './trial.js'

/** What a process has sent on its TCP connections, with 52 bytes of headers for each segment. */
function sentBy({ child }) {
  const sockets = String(outputOf(['ss', '-tinpOH'])).split('\n')
  const own = sockets.filter((line) => line.includes(`pid=${child.pid},`))
  const count = (line, name) => Number(new RegExp(`\\b${name}:(\\d+)`).exec(line)?.[1] ?? 0)
  return own.reduce((sum, line) => sum + count(line, 'bytes_sent') + 52 * count(line, 'segs_out'), 0)
}

await trial({ snippets: 1000, authors: 100, seconds: 120 }, async ({ snippets, authors, seconds }) => {
  const daemons = [await startDaemon()]
  while (daemons.length < 5) daemons.push(await startDaemon(['--peer', daemons[0].address]))
  const follower = daemons.at(-1)
  const laptop = (options) => startNode({ listen: [], peers: [daemons[0].address], ...options })

  const writer = await laptop(SIGNED)
  const { author } = writer
  const uids = await mapConcurrently(range(snippets), 32, (index) =>
    writer.add(`snippet ${index} `.padEnd(300, '.')),
  )
  const keys = writer.documents.exportKeys()
  await writer.stop()
  const newcomer = await laptop()
  const listing = await secondsFor(10 + snippets / 100, async () =>
    assert.deepEqual(uidsOf(await newcomer.list({ author })).sort(), uids.map(formatUid).sort()),
  )
  console.log(`With the author off, a newcomer listed all ${snippets} snippets in ${listing}.`)
  const catchingUp = await secondsFor(10 + snippets / 100, async () => {
    await call(follower, 'follow', { author })
    await until(async () => (await call(follower, 'following'))[0].snippets === snippets, {
      every: 250,
      timeout: Infinity,
    })
  })
  console.log(`A new follower had them all in ${catchingUp}.`)

  const finds = (word, count) =>
    until(
      async () =>
        (await call(follower, 'browse', { limit: 1, words: [word], filters: { since: '1h' } })).snippets
          .length === count,
      { timeout: Infinity },
    )
  const second = await laptop(SIGNED)
  second.documents.importKeys(keys)
  const { uid, token } = await second.publish('needle')
  const added = await secondsFor(10, () => finds('needle', 1))
  await second.update(uid, 'thimble')
  const revised = await secondsFor(10, () => finds('thimble', 1))
  await newcomer.withdraw(uid, { token })
  const withdrawn = await secondsFor(60, () => finds('thimble', 0))
  console.log(
    `Its search showed an add after ${added} and a revision after ${revised}, and lost a withdrawn one after ${withdrawn}.`,
  )

  for (const index of range(authors - 1)) {
    second.documents.importKeys(privateKeyOf(randomBytes(32)).export({ format: 'pem', type: 'pkcs8' }))
    await second.add(`by author ${index}`)
    await call(follower, 'follow', { author: second.author })
  }
  await Promise.all([second.stop(), newcomer.stop()])
  await sleep(Math.min(seconds, 20) * 1000)
  const before = daemons.map(sentBy)
  await sleep(seconds * 1000)
  const rates = daemons.map((daemon, at) => ((sentBy(daemon) - before[at]) * 60) / seconds / 1000)
  console.log(
    `Idle, with ${authors} authors, the follower sent ${rates.at(-1).toFixed(1)} kB a minute, and each other node ${Math.max(...rates.slice(0, -1)).toFixed(1)} at most.`,
  )
  assert.ok(before.at(-1) > 0 && (seconds < 60 || rates.at(-1) < 100))
})
