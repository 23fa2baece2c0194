import assert from 'node:assert/strict'
import { multiaddr } from '@multiformats/multiaddr'
import { mayDial, DialPolicy } from '../../dist/network/addresses/dial-policy.js'

const at = (host) => multiaddr(`${host}/tcp/4747`)
const LOOPBACK = [
  '/ip4/127.0.0.1',
  '/ip4/127.8.8.8',
  '/ip4/0.0.0.0',
  '/ip6/::1',
  '/ip6/::',
  '/ip6/::ffff:7f00:1',
  '/dns4/127.0.0.1',
  '/dns4/2130706433',
]
const PRIVATE = [
  '/ip4/10.0.0.1',
  '/ip4/172.16.0.1',
  '/ip4/192.168.1.1',
  '/ip4/169.254.1.1',
  '/ip4/100.64.0.1',
  '/ip6/fe80::1',
  '/ip6/fd00::1',
  '/ip6/::ffff:a00:1',
  '/ip6/64:ff9b::a00:1',
]
const PUBLIC = ['/ip4/93.184.216.34', '/ip6/2606:2800:220:1::1', '/dns4/paste.example']

// Nothing here dials: the rule is a function of an address and its source.
describe('the rule on addresses that peers name', () => {
  const allowed = (source) => [...LOOPBACK, ...PRIVATE, ...PUBLIC].filter((host) => mayDial(at(host), source))

  it('lets a public peer name only public addresses', () => assert.deepEqual(allowed('public'), PUBLIC))
  it('lets a private peer name private ones too', () =>
    assert.deepEqual(allowed('private'), [...PRIVATE, ...PUBLIC]))
  it('lets a peer on this machine name any', () =>
    assert.deepEqual(allowed('loopback'), [...LOOPBACK, ...PRIVATE, ...PUBLIC]))

  it('judges a peer by the address of its connection, and an unknown one as public', () => {
    const policy = new DialPolicy()
    policy.sawPeer('near', at('/ip4/10.0.0.2'))
    policy.sawPeer('far', at(PUBLIC[0]))
    assert.deepEqual(
      ['near', 'far', 'unknown'].map((peer) => policy.learn([at('/ip4/10.0.0.9')], peer).length),
      [1, 0, 0],
    )
  })

  it("refuses a public peer's DNS name that resolves to this machine, but not the operator's", async () => {
    const policy = new DialPolicy()
    const resolve = () => policy.resolve(at('/dns4/localhost'))
    policy.learn([at('/dns4/localhost')], 'a public peer')
    await assert.rejects(resolve(), /private address/)
    policy.accept([at('/dns4/localhost')], 'loopback')
    assert.equal(String((await resolve())[0]), '/ip4/127.0.0.1/tcp/4747')
  })
})
