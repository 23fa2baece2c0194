// src/federation/libp2p-internals.ts relies on members that libp2p and Yamux do not promise. If one of these tests
// fails after an upgrade, that file is the place to look.
import assert from 'node:assert/strict'
import { multiaddr } from '@multiformats/multiaddr'
import * as internals from '../../dist/federation/libp2p-internals.js'
import { until } from '../helpers/checks.js'
import { LOOPBACK } from '../helpers/nodes.js'
import { plainHost } from '../helpers/strangers.js'

async function connected() {
  const [client, server] = [await plainHost(), await plainHost({ listen: [LOOPBACK] })]
  const near = await client.dial(server.getMultiaddrs())
  return { near, far: await until(() => server.getConnections()[0]) }
}

describe("libp2p's internals", () => {
  it('list the listen addresses', async () => {
    assert.match(
      String(internals.listenAddressesOf(await plainHost({ listen: [LOOPBACK] }))),
      /^\/ip4\/127.0.0.1\/tcp\/[1-9]/,
    )
  })

  it('let the dialling of one peer be replaced', async () => {
    const [client, server] = [await plainHost(), await plainHost({ listen: [LOOPBACK] })]
    const given = []
    internals.replaceDialling(client, async ({ moreAddresses, connect, signal }) => {
      given.push(await moreAddresses(), await moreAddresses())
      return connect(given[0][0], signal)
    })
    const [address] = server.getMultiaddrs()
    assert.ok((await client.dial(multiaddr(address))).remotePeer.equals(server.peerId))
    assert.deepEqual(given.map(String), [String(address), ''])
  })

  it('answer several pings at once, and count the bytes of the answers', async () => {
    const { near } = await connected()
    const [ping, before] = [internals.createPinger(near), internals.bytesReadOn(near)]
    await Promise.all([1, 2, 3].map(() => new Promise(ping)))
    assert.ok(internals.bytesReadOn(near) > before)
    assert.equal(near.status, 'open')
  })

  it('tell a close as idle from any other', async () => {
    for (const asIdle of [true, false]) {
      const { near, far } = await connected()
      if (asIdle) internals.closeAsIdle(far)
      else await far.close()
      await until(() => near.status !== 'open')
      assert.deepEqual([near, far].map(internals.wasClosedAsIdle), [asIdle, asIdle])
    }
  })
})
