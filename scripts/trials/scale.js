// Counts the hops and messages of reads and adds, in networks of real nodes that have just formed.
import assert from 'node:assert/strict'
import { Dht } from '../../dist/network/dht/dht.js'
import { Requester } from '../../dist/protocol/requester.js'
import { ProviderStreams } from '../../dist/network/dht/provider-streams.js'
import { formatUid } from '../../dist/snippet/uid.js'
import { range } from '../../test/helpers/checks.js'
import { isPlaced } from '../../test/helpers/durability.js'
import { startNetwork } from '../../test/helpers/nodes.js'
import { seeded } from '../../test/helpers/random.js'
import { trial } from './trial.js'

let counts = {}
const note = (name, amount = 1) => (counts[name] = (counts[name] ?? 0) + amount)

function watch({ prototype }, method, onCall) {
  const original = prototype[method]
  prototype[method] = function (...args) {
    const result = original.apply(this, args)
    onCall(args, result, this)
    return result
  }
}

/** The search under way. Requests for other uids are background work, or left over from the search before. */
let search
const searched = new Set()

// A request's hop is one more than that of the reply that named its peer, or else of the latest reply.
watch(Requester, 'ask', ([[type, uid]], answer, { peer }) => {
  if (type !== search?.type) return
  const [current, key] = [search, `${type} ${formatUid(uid)}`]
  if (!searched.has(key)) current.key ??= key
  searched.add(key)
  if (key !== current.key) return
  note(type)
  const hop = 1 + (current.named.get(peer.id) ?? current.latest)
  answer.then(
    ({ reply }) => {
      current.latest = hop
      current.deepest = Math.max(current.deepest, hop)
      for (const [name] of reply.find(Array.isArray) ?? [])
        if (!current.named.has(name)) current.named.set(name, hop)
    },
    () => undefined,
  )
})
watch(ProviderStreams, 'deliver', ([, messages]) => note('announcement', messages.length))
watch(Dht, 'searchProviders', () => note('search'))
watch(Dht, 'walk', () => note('walk'))

await trial({ operations: 100 }, async ({ operations }, sizes) => {
  const random = seeded('scale')
  const network = await startNetwork(0)
  const { nodes } = network
  const each = (name) => ((counts[name] ?? 0) / operations).toFixed(2)
  async function inTurn(type, task) {
    counts = {}
    for (const index of range(operations)) {
      search = { type, named: new Map(), latest: 0, deepest: 0 }
      await task(index)
      note('hop', search.deepest)
    }
  }

  for (const size of (sizes.length > 0 ? sizes : [20, 60, 200]).map(Number)) {
    while (nodes.length < size) await network.addNode()
    const peers =
      nodes.reduce((sum, { federation }) => sum + federation.network.peerTable.peers.size, 0) / size
    const written = []
    // Hundreds of nodes that announce at once swamp one process, and its delays would count as hedged requests.
    const held = nodes.map(({ federation: { announcer } }) =>
      Object.assign(announcer, { wake: () => undefined }),
    )
    console.log(`${size} nodes, ${Math.round(peers)} peers each`)
    await inTurn('offer', async (index) =>
      written.push({ uid: await random.pick(nodes).add(`text ${index}`) }),
    )
    const placed = written.filter((snippet) => isPlaced(nodes, [snippet])).length
    console.log(
      `  add: ${each('hop')} hops, ${each('offer')} offers, ${placed} of ${operations} on the truly nearest`,
    )
    await inTurn('fetch', async (index) => {
      let reader
      do reader = random.pick(nodes)
      while (await reader.has(written[index].uid))
      assert.equal(await reader.ref(written[index].uid), `text ${index}`)
    })
    console.log(`  read: ${each('hop')} hops, ${each('fetch')} fetches, ${each('search')} provider searches`)

    counts = {}
    const uids = range(operations).map(() => random.bytes(16))
    await held[0].announce(uids, new AbortController().signal)
    console.log(
      `  one node announcing ${operations} uids: ${counts.walk ?? 0} walks, ${each('announcement')} messages a uid`,
    )
  }
})
