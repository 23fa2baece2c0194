// Nothing here dials or listens, except where a test starts nodes on loopback.
import assert from 'node:assert/strict'
import { multiaddr } from '@multiformats/multiaddr'
import {
  parseAnnounceAddress,
  parseListenAddress,
  parsePeerAddress,
} from '../../dist/network/addresses/parse.js'
import { OwnAddresses } from '../../dist/network/addresses/own-addresses.js'
import { Reachability } from '../../dist/network/addresses/reachability.js'
import { UNKNOWN_UID } from '../helpers/nodes.js'

const ID = '12D3KooWD3eckifWpRn9wQpMG9R9hX3sD158z7EqHWmweQAJU5SA'

describe('an address as people write it', () => {
  it('is read for a peer', () => {
    const cases = {
      'paste.example': '/dns/paste.example/tcp/4747',
      ' Paste.Example.:80\n': '/dns/paste.example/tcp/80',
      'bücher.example': '/dns/xn--bcher-kva.example/tcp/4747',
      '198.51.100.7:1': '/ip4/198.51.100.7/tcp/1',
      '[2001:DB8:0::1]:5': '/ip6/2001:db8::1/tcp/5',
      '[::1]': '/ip6/::1/tcp/4747',
      '::1': '/ip6/::1/tcp/4747',
      [`/dns4/paste.example/tcp/1/p2p/${ID}`]: `/dns4/paste.example/tcp/1/p2p/${ID}`,
      [`/ip4/127.0.0.1/tcp/1/ipfs/${ID}`]: `/ip4/127.0.0.1/tcp/1/p2p/${ID}`,
      'HTTPS://Example.org:443/paste/': 'https://example.org/paste',
      'http://[::1]:4748?x#y': 'http://[::1]:4748',
      [`https://example.org/paste/raw/${UNKNOWN_UID}.py`]: 'https://example.org/paste',
    }
    for (const [text, expected] of Object.entries(cases))
      assert.equal(String(parsePeerAddress(text)), expected)
  })

  it('is read for listening and announcing', async () => {
    const listen = async (text) => (await parseListenAddress(text)).map(String)
    for (const text of ['5000', ':5000'])
      assert.deepEqual(await listen(text), ['/ip4/0.0.0.0/tcp/5000', '/ip6/::/tcp/5000'])
    assert.deepEqual(await listen('localhost:0'), ['/ip4/127.0.0.1/tcp/0'])
    assert.deepEqual(await listen('[::1]:7'), ['/ip6/::1/tcp/7'])
    assert.equal(String(parseAnnounceAddress('home.example')), '/dns/home.example/tcp/4747')
    assert.equal(String(parseAnnounceAddress('home.example', 5000)), '/dns/home.example/tcp/5000')
    for (const any of ['0.0.0.0', '[::]:1']) assert.throws(() => parseAnnounceAddress(any), /every interface/)
    assert.throws(() => parseAnnounceAddress('https://home.example'), /begins with "https:\/\/"/)
  })

  it('is refused with its bad part named', () => {
    const cases = {
      '': /empty/,
      4747: /no host/,
      'host:': /port after ":" is missing/,
      'host:70000': /port "70000"/,
      'host:0': /port "0"/,
      'host:47 47': /port "47 47"/,
      'host:4747/paste': /path "\/paste"/,
      'my host': /"my host" is not a host name/,
      'a..b': /"a..b" is not a host name/,
      '1.2.3': /"1.2.3" is not an IP address/,
      '256.1.1.1:1': /"256.1.1.1" is not an IP address/,
      '[::1': /"\]"/,
      '[1.2.3.4]:1': /not an IPv6 address/,
      'fe80::1%eth0': /zone/,
      'tcp://host:1': /scheme "tcp"/,
      'http://': /no host/,
      'http://host:port/': /port "port"/,
      'http://user:secret@host/': /user name/,
      '/ip4/1.2.3/tcp/1': /"1.2.3" is not an IPv4 address/,
      '/ip4/1.2.3.4/udp/1': /"udp" is not tcp/,
      '/ip4/1.2.3.4/tcp/1/quic': /"quic"/,
      '/ip4/1.2.3.4/tcp/1/p2p/oops': /"oops" is not a peer id/,
      [ID]: /is a peer id/,
      [`${UNKNOWN_UID}@host:1`]: /ticket/,
    }
    for (const [text, message] of Object.entries(cases))
      assert.throws(() => parsePeerAddress(text), { code: 'INVALID_ADDRESS', message }, text)
  })
})

describe("a node's own addresses", () => {
  const at = (ip, port = 4747) => multiaddr(`/ip4/${ip}/tcp/${port}`)
  const hostsOf = (own) => own.list().map((address) => address.toString().split('/')[2])
  const cloudMachine = (announce = []) => new OwnAddresses(announce, () => [at('127.0.0.1'), at('10.0.0.5')])
  /** Has a peer say where it sees the node. Returns what closes that connection. */
  function see(own, direction, peer, seen) {
    const connection = Object.assign(new EventTarget(), {
      direction,
      status: 'open',
      remoteAddr: at(peer, 50_000),
    })
    own.observe(connection, at(seen))
    return () => connection.dispatchEvent(new Event('close'))
  }

  it('gain the outside one only when a peer has dialled it, and keep it when that peer goes', () => {
    const own = cloudMachine()
    see(own, 'outbound', '44.128.0.1', '44.128.0.9')()
    assert.deepEqual(hostsOf(own), ['10.0.0.5', '127.0.0.1'])
    see(own, 'inbound', '44.128.0.1', '44.128.0.9')()
    assert.deepEqual(hostsOf(own), ['44.128.0.9', '10.0.0.5', '127.0.0.1'])
  })

  it('are not changed by one lying host, however many connections it makes', () => {
    const own = cloudMachine()
    see(own, 'inbound', '44.128.0.1', '44.128.0.9')
    for (let lie = 100; lie < 140; lie++) see(own, 'inbound', '44.128.0.66', `44.128.0.${lie}`)
    see(own, 'inbound', '44.128.0.66', '192.168.0.1')
    assert.deepEqual(hostsOf(own), ['44.128.0.9', '10.0.0.5', '127.0.0.1'])
  })

  it('lose the outside one when the machine moves', () => {
    const own = cloudMachine()
    see(own, 'inbound', '44.128.0.1', '44.128.0.9')()
    see(own, 'outbound', '44.128.0.1', '44.128.0.10')
    assert.deepEqual(hostsOf(own), ['10.0.0.5', '127.0.0.1'])
  })

  it('are only those announced, if any are', () => {
    const own = cloudMachine([at('44.128.0.7')])
    see(own, 'inbound', '44.128.0.1', '44.128.0.9')
    assert.deepEqual(hostsOf(own), ['44.128.0.7'])
  })
})

describe("a node's reachability", () => {
  it('is not shown by a connection from its own machine, and is not tested by one to there', () => {
    const reachability = new Reachability(Infinity, () => undefined)
    reachability.localHostOf = ({ localAddress }) => localAddress
    const at = (ip) => multiaddr(`/ip4/${ip}/tcp/4747`)
    const dial = (ip, localAddress) =>
      Object.assign(new EventTarget(), {
        status: 'open',
        remoteAddr: at(ip),
        timeline: { open: 0 },
        localAddress,
      })
    reachability.sawDial(dial('172.17.0.1', '172.17.0.1'))
    reachability.sawIncoming(at('172.17.0.1'), '172.17.0.1')
    assert.equal(reachability.hasPassed(), true)
    reachability.sawDial(dial('192.168.50.2', '192.168.50.1'))
    assert.equal(reachability.hasPassed(), false)
    reachability.sawIncoming(at('192.168.50.2'), '192.168.50.1')
    assert.equal(reachability.hasPassed(), true)
  })
})
