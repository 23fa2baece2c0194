import assert from 'node:assert/strict'
import { distance, positionOfKey } from '../../dist/common/keyspace.js'
import { positionOf } from '../../dist/snippet/key.js'
import { failureOf, until } from '../helpers/checks.js'
import { knows, makeSnippet, startNode, UNKNOWN_UID } from '../helpers/nodes.js'
import { seeded } from '../helpers/random.js'
import { cleanUp, shared } from '../helpers/scope.js'
import { frame, scriptedPeer } from '../helpers/strangers.js'

function trickle({ id, stream }) {
  stream.send(frame([id, 'record'], undefined, 60_000))
  const timer = setInterval(() => stream.status === 'open' && stream.send(Buffer.from('x')), 20)
  cleanUp(() => clearInterval(timer))
}

const MISBEHAVIOURS = {
  'another text': ({ reply }) => reply(['record'], makeSnippet('forged').record),
  garbage: ({ stream }) => stream.send(seeded('garbage').bytes(300)),
  'a frame of four gigabytes': ({ id, stream }) =>
    stream.send(frame([id, 'record'], Buffer.alloc(100), 2 ** 32 - 1)),
  'a frame that never ends': trickle,
  'a large record that never comes': ({ fields, reply }) => fields[1] !== null && reply(['large', 1_000_000]),
  'nothing at all': () => undefined,
  'a false "missing"': ({ reply }) => reply(['missing', []]),
  'a false "gone"': ({ reply }) => reply(['gone', null]),
  'a false "gone" with a made-up token': ({ reply }) => reply(['gone', Buffer.alloc(16, 7)]),
}

describe('a peer that answers with', () => {
  const honest = shared(async () => ({ node: await startNode({ copies: 0 }) }))

  for (const [name, misbehave] of Object.entries(MISBEHAVIOURS)) {
    it(`${name} gives no text, and does not stop an honest peer's answer`, async () => {
      const liar = await scriptedPeer((request) => request.type === 'fetch' && misbehave(request))
      const reader = await startNode(
        { listen: [], peers: [liar.address] },
        { requestTimeout: 500, banPeriod: 1 },
      )
      assert.match(await failureOf(reader.ref(UNKNOWN_UID)), /^(NOT_FOUND|UNREACHABLE|GONE)$/)
      assert.equal(await reader.has(UNKNOWN_UID), false)

      // The liar is nearest the key, so it is asked first. The long timeout shows that it is not waited for.
      const positions = [
        positionOfKey(liar.host.peerId.toMultihash().bytes),
        honest.node.federation.network.position,
      ]
      let uid
      do uid = await honest.node.add('the truth')
      while (distance(positions[0], positionOf(uid)) > distance(positions[1], positionOf(uid)))
      const peers = [liar.address, ...honest.node.addresses]
      const second = await startNode({ listen: [], peers }, { requestTimeout: 600_000 })
      await until(() => knows(second, liar.peerId) && knows(second, honest.node.peerId))
      liar.requests.length = 0
      assert.equal(await second.ref(uid), 'the truth')
      await until(() => liar.requests.includes('fetch'))
    })
  }

  it('a bad record is dropped for a while, and then let back', async () => {
    const liar = await scriptedPeer((request) =>
      request.type === 'fetch' ? MISBEHAVIOURS['another text'](request) : request.reply(['ok']),
    )
    const reader = await startNode({ peers: [liar.address] }, { banPeriod: 4000, maxRedialDelay: 200 })
    await assert.rejects(reader.ref(UNKNOWN_UID), { code: 'UNREACHABLE' })
    await assert.rejects(reader.join(liar.address), { code: 'UNREACHABLE', message: /banned/ })
    await until(() => knows(reader, liar.peerId))
  })
})
