import assert from 'node:assert/strict'
import { setTimeout as sleep } from 'node:timers/promises'
import { failureOf, range, until } from '../helpers/checks.js'
import { serve, send } from '../helpers/http.js'
import { deadAddress, nodeBehindLine, silentAddress } from '../helpers/lines.js'
import {
  BRISK,
  freePort,
  hostPortOf,
  isSettled,
  knows,
  makeSnippet,
  nearestNodes,
  startNetwork,
  startNode,
  UNKNOWN_UID,
} from '../helpers/nodes.js'
import { seeded } from '../helpers/random.js'
import { scriptedPeer } from '../helpers/strangers.js'
import { formatUid } from 'pass-tech'

const unknownUids = (count) => range(count).map((index) => seeded(`unknown ${index}`).bytes(16))

describe('a read says', () => {
  it('504 while the only holder is down, also to a withdrawal, and gives the text once it is back', async () => {
    const network = await startNetwork(4, { copies: 0 }, BRISK)
    const [reader, other, , holder] = network.nodes
    const { uid, token } = await holder.publish('rebooting')
    await until(() => isSettled([holder]))
    const where = hostPortOf(holder)
    await holder.stop()
    await until(async () => (await reader.peers()).some(({ error }) => error === 'nothing listens there'))

    const { url } = await serve({ node: reader })
    const link = `${url}/${formatUid(uid)}`
    const { status, text } = await send(link)
    assert.equal(status, 504)
    assert.ok(text.includes(`its holder ${where} (${holder.peerId}): nothing listens there`), text)
    assert.ok(text.includes(hostPortOf(other)), 'it names who answered')
    assert.equal(
      (await send(link, { method: 'DELETE', headers: { authorization: `Bearer ${token}` } })).status,
      504,
    )
    const newcomer = await startNode({ listen: [], peers: other.addresses })
    assert.equal(await failureOf(newcomer.ref(uid)), 'UNREACHABLE')

    await network.restart(3)
    assert.equal((await send(link)).text, 'rebooting')
  })

  it('"not found" for any unknown uid after a node has left for good', async () => {
    const [reader, ...others] = (await startNetwork(4, {}, { ...BRISK, requestTimeout: 600_000 })).nodes
    await others[0].stop()
    await until(() => !knows(reader, others[0].peerId))
    for (const uid of unknownUids(12)) assert.equal(await failureOf(reader.ref(uid)), 'NOT_FOUND')
  })

  it('"not found" without waiting for a silent machine that others still name', async () => {
    const [first] = (await startNetwork(2)).nodes
    const gone = await startNode({ announce: [await deadAddress()], listen: [] })
    const address = gone.federation.options.announce[0].toString()
    const namer = await scriptedPeer(({ reply }) => reply(['missing', [[gone.peerId, address]]]))
    await first.join(namer.address)
    const peers = [...first.addresses, namer.address]
    const reader = await startNode({ listen: [], peers }, { requestTimeout: 600_000 })
    const uid = unknownUids(99).find((each) => nearestNodes([first, gone], each, 1)[0] === gone)
    // The system would end the dial after about two minutes.
    assert.equal(await failureOf(reader.ref(uid, { signal: AbortSignal.timeout(30_000) })), 'NOT_FOUND')
  })

  it('the text, when its holder is far away and slow to shake hands', async () => {
    const { node: holder, line } = await nodeBehindLine()
    const near = await startNode({ copies: 0, peers: [line.address] })
    await until(() => knows(near, holder.peerId))
    const snippet = makeSnippet('from afar')
    // Cache is announced to nobody, so only the hints lead to it.
    await holder.store.snippets.keep(snippet, { role: 'cache', from: '' })
    line.rate = 0
    const reader = await startNode(
      { listen: [], peers: near.addresses },
      { requestTimeout: 600_000, joinWait: 3000 },
    )
    const reading = reader.ref(snippet.uid)
    await Promise.race([reading, sleep(2500)])
    line.rate = Infinity
    assert.equal(await reading, 'from afar')
  })

  it('"unreachable" when the three nearest peers have just gone together', async () => {
    const [reader, ...others] = (await startNetwork(6)).nodes
    const [uid] = unknownUids(1)
    const nearest = nearestNodes(others, uid, 3)
    await Promise.all(nearest.map((node) => node.stop()))
    await until(() => nearest.every(({ peerId }) => !knows(reader, peerId)))
    await assert.rejects(reader.ref(uid), { code: 'UNREACHABLE', message: new RegExp(nearest[0].peerId) })
  })

  for (const [name, token, expected] of [
    ['a token', Buffer.alloc(16, 7), 'GONE'],
    ['nothing', null, 'UNREACHABLE'],
  ]) {
    it(`"unreachable" when a peer says "gone" with ${name}, and another is silent`, async () => {
      const saying = await scriptedPeer(({ reply }) => reply(['gone', token]))
      const silent = await scriptedPeer(({ type, reply }) => type === 'ping' && reply(['ok']))
      const peers = [saying.address, silent.address]
      const reader = await startNode({ listen: [], peers }, { requestTimeout: 4000 })
      await until(() => knows(reader, saying.peerId) && knows(reader, silent.peerId))
      assert.equal(await failureOf(reader.ref(UNKNOWN_UID)), 'UNREACHABLE')
      // Once that one has gone, the answer is believed unless a wrong clock could explain it.
      await silent.host.stop()
      await until(async () => (await reader.peers()).some(({ error }) => error === 'nothing listens there'))
      assert.equal(await failureOf(reader.ref(UNKNOWN_UID)), expected)
    })
  }

  it('"unreachable" when the author cannot be dialled and left no copy', async () => {
    const [member] = (await startNetwork(2)).nodes
    const announce = [`127.0.0.1:${await freePort()}`]
    const author = await startNode({ peers: member.addresses, announce, copies: 0 }, BRISK)
    const uid = await author.add('behind NAT')
    await until(() => isSettled([author]))
    await author.stop()
    const reader = await startNode({ listen: [], peers: member.addresses })
    await assert.rejects(reader.ref(uid), { code: 'UNREACHABLE', message: /its holder/ })
  })

  it("the text when the holder's first addresses are silent", async () => {
    const port = await freePort()
    const announce = [await silentAddress(), await silentAddress(), `127.0.0.1:${port}`]
    const member = await startNode()
    const holder = await startNode(
      { listen: [`127.0.0.1:${port}`], announce, peers: member.addresses, copies: 0 },
      BRISK,
    )
    const uid = await holder.add('at the third')
    await until(() => isSettled([holder]))
    // One after another, the silent ones would use up this timeout.
    const reader = await startNode({ listen: [], peers: member.addresses }, { requestTimeout: 4000 })
    assert.equal(await reader.ref(uid), 'at the third')
  })
})
