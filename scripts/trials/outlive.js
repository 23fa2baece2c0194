// Snippets outlive their author: after three daemons are killed at once, and after every node has been replaced.
import assert from 'node:assert/strict'
import { mapConcurrently, range } from '../../test/helpers/checks.js'
import { addMany, readEverywhere, replaceAll } from '../../test/helpers/durability.js'
import { startNetwork } from '../../test/helpers/nodes.js'
import { startDaemon } from '../../test/helpers/processes.js'
import { trial } from './trial.js'

async function killThree(size, count) {
  const daemons = [await startDaemon()]
  while (daemons.length < size) daemons.push(await startDaemon(['--peer', daemons[0].address]))
  const uids = await mapConcurrently(range(count), 4, async (index) => {
    const headers = { accept: 'application/json' }
    return (
      await (await fetch(daemons[0].http, { method: 'POST', headers, body: `snippet ${index}` })).json()
    ).uid
  })

  // The two that hold the most copies go with the author.
  const reports = await mapConcurrently(daemons.slice(1), 2, async (daemon) => ({
    ...(await daemon.json(['status'])),
    daemon,
  }))
  const [first, second, ...survivors] = reports
    .sort((a, b) => b.snippets.copies - a.snippets.copies)
    .map(({ daemon }) => daemon)
  await Promise.all([daemons[0], first, second].map((daemon) => daemon.stop('SIGKILL')))
  for (const { http } of survivors) {
    await mapConcurrently(uids, 8, async (uid, index) =>
      assert.equal(await (await fetch(`${http}/raw/${uid}`)).text(), `snippet ${index}`),
    )
  }
  console.log(
    `With the author and two others killed, all ${count} were read from each of ${survivors.length} survivors.`,
  )
  await Promise.all(survivors.map((daemon) => daemon.stop()))
}

async function replaceEveryNode(size, count) {
  const network = await startNetwork(size)
  const snippets = await addMany(network.nodes[0], count)
  const running = await replaceAll(network, snippets, (done) => console.error(`replaced ${done} of ${size}`))
  await readEverywhere(running, snippets)
  console.log(
    `With all ${size} nodes replaced, all ${count} are on their three nearest nodes, and were read from each node.`,
  )
}

await trial({ nodes: 20, snippets: 1000 }, async ({ nodes, snippets }) => {
  await killThree(nodes, snippets)
  await replaceEveryNode(nodes, snippets)
})
