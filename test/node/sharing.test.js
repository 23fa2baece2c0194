import assert from 'node:assert/strict'
import { existsSync, readdirSync } from 'node:fs'
import { join } from 'node:path'
import { formatUid, refTicket } from '../../dist/index.js'
import { parseUid } from '../../dist/snippet/uid.js'
import { withLink } from '../../dist/node/reading/link-reader.js'
import { countCalls, until } from '../helpers/checks.js'
import { scriptedServer, send, serve } from '../helpers/http.js'
import { nodeBehindLine, silentAddress } from '../helpers/lines.js'
import {
  copyHolders,
  freePort,
  hostPortOf,
  makeSnippet,
  startNetwork,
  startNode,
  UNKNOWN_UID,
} from '../helpers/nodes.js'
import { CLI, cli, run, startDaemon } from '../helpers/processes.js'
import { shared, temporaryFolder } from '../helpers/scope.js'
import { needTool } from '../helpers/tools.js'

const followLink = (link, options) => withLink(link, options, (source) => source.snippet(parseUid(link)))

describe('a ticket', () => {
  const the = shared(async () => ({ nodes: (await startNetwork(5)).nodes }))

  it('names three members, is read with no node, and leaves no trace', async () => {
    const author = await startNode({ listen: [], peers: the.nodes[0].addresses })
    const uid = await author.add('for a stranger')
    const ticket = await author.ticket(uid)
    await author.stop()
    const [name, addresses] = ticket.split('@')
    assert.equal(name, formatUid(uid))
    assert.equal(addresses.split(',').filter((each) => the.nodes.map(hostPortOf).includes(each)).length, 3)
    assert.equal(await refTicket(` ${ticket}\n`), 'for a stranger')
    for (const node of the.nodes) assert.equal((await node.peers()).length, 4)
  })

  it('has its readers spread over the holders', async () => {
    const author = await startNode({ listen: [], peers: the.nodes[0].addresses }, { copyWait: 30_000 })
    const uid = await author.add('for a crowd')
    const ticket = await author.ticket(uid)
    const sent = copyHolders(the.nodes, uid).map(({ store }) => countCalls(store.snippets, 'openRecord'))
    for (let readers = 0; readers < 60 && sent.some(({ count }) => count < 2); readers++)
      await refTicket(ticket)
    assert.deepEqual(
      sent.map(({ count }) => count >= 2),
      [true, true, true],
    )
  })

  it('is read past silent and dead members, and by a URL', async () => {
    const uid = formatUid(await the.nodes[0].add('at the last'))
    const bad = `${await silentAddress()},127.0.0.1:${await freePort()}`
    const { url } = await serve({ node: the.nodes[1] })
    for (const good of [hostPortOf(the.nodes[1]), url])
      assert.equal(await refTicket(`${uid}@${bad},${good}`), 'at the last')
  })

  it('is read from a gateway whose node takes no peers', async () => {
    const { url, post } = await serve({ node: await startNode({ listen: [] }) })
    assert.equal(await refTicket(`${(await post('by HTTP')).uid}@${url}`), 'by HTTP')
  })

  it('tells not found, gone, unreachable and aborted apart', async () => {
    const [node] = the.nodes
    const uid = await node.add('regretted')
    await node.withdraw(uid)
    const dead = `127.0.0.1:${await freePort()}`
    await assert.rejects(refTicket(await node.ticket(uid)), { code: 'GONE' })
    await assert.rejects(refTicket(await node.ticket(UNKNOWN_UID)), { code: 'NOT_FOUND' })
    await assert.rejects(refTicket(`${UNKNOWN_UID}@${dead}`), {
      code: 'UNREACHABLE',
      message: new RegExp(`${dead}: nothing listens`),
    })
    const signal = AbortSignal.timeout(200)
    await assert.rejects(refTicket(`${UNKNOWN_UID}@${await silentAddress()}`, { signal }), {
      name: 'TimeoutError',
    })
  })

  it('is unreachable, and not unknown, while one of few members is down', async () => {
    const dead = `127.0.0.1:${await freePort()}`
    await assert.rejects(refTicket(`${UNKNOWN_UID}@${hostPortOf(await startNode())},${dead}`), {
      code: 'UNREACHABLE',
      message: new RegExp(`${dead}: nothing listens`),
    })
  })

  it('is refused with its bad part named', async () => {
    const cases = [
      [UNKNOWN_UID, /no "@"/],
      ['short@127.0.0.1:1', /"short" is not a uid/],
      [`${UNKNOWN_UID}@`, /address 1 is missing/],
      [`${UNKNOWN_UID}@127.0.0.1:1,,127.0.0.1:2`, /address 2 is missing/],
      [`${UNKNOWN_UID}@127.0.0.1:1,127.0.0.1:x`, /"127.0.0.1:x", the port "x"/],
      [`${UNKNOWN_UID}@ftp://127.0.0.1`, /scheme "ftp"/],
      [`${UNKNOWN_UID}@${Array(9).fill('127.0.0.1:1')}`, /more than 8/],
    ]
    for (const [ticket, message] of cases)
      await assert.rejects(refTicket(ticket), { code: /^INVALID_/, message })
  })

  it('puts public addresses first, has one for IPv6, and loopback only when there is nothing else', async () => {
    // These nodes have no peers, so nothing dials what they announce.
    const addressesFor = async (announce, reader) =>
      (await (await startNode({ announce })).ticket(UNKNOWN_UID, reader))?.split('@')[1] ?? null
    assert.equal(
      await addressesFor(['127.0.0.1', '10.0.0.1', '3000::1', '44.128.0.1']),
      '44.128.0.1:4747,[3000::1]:4747',
    )
    assert.equal(await addressesFor(['127.0.0.1', '10.0.0.1']), '10.0.0.1:4747')
    assert.equal(await addressesFor(['127.0.0.1', '10.0.0.1'], 'public'), null)
    assert.equal(await (await startNode({ listen: [] })).ticket(UNKNOWN_UID), null)
  })

  it('is never followed by a node or a gateway', async () => {
    const { node: holder, line } = await nodeBehindLine()
    const ticket = await holder.ticket(await holder.add('elsewhere'))
    const { node, url } = await serve()
    await assert.rejects(node.ref(ticket), { code: 'NOT_FOUND' })
    assert.equal((await send(`${url}/raw/${ticket}`)).status, 404)
    assert.equal(line.carried, 0)
  })
})

describe('sharing on the command line', () => {
  const the = shared(async () => ({ daemon: await startDaemon() }))

  it('gives a ticket that is read with no data folder', async () => {
    const { stdout: uid, stderr } = await the.daemon.cli(['add'], { input: 'one string' })
    const ticket = `${uid.trim()}@${hostPortOf(the.daemon)}`
    assert.ok(!stderr.includes(ticket), 'add shows one of the two, and share both')
    assert.match(stderr, /link works only on this machine/)
    const url = `${the.daemon.http}/${uid.trim()}`
    assert.deepEqual(await the.daemon.json(['share', uid]), { uid: uid.trim(), url, ticket })
    assert.equal((await the.daemon.cli(['share', ticket])).stdout, `${url}\n${ticket}\n`)
    assert.equal((await the.daemon.cli(['share', UNKNOWN_UID])).status, 1)

    const HOME = temporaryFolder()
    assert.equal((await cli(['ref', ticket], { env: { HOME } })).stdout, 'one string')
    assert.deepEqual(readdirSync(HOME), [])
  })

  it('pins from a ticket without merging two federations', async () => {
    const foreign = await startNode()
    const uid = await foreign.add('from abroad')
    assert.match(
      (await the.daemon.cli(['share', await foreign.ticket(uid)])).stderr,
      /"pass-tech pin TICKET"/,
    )
    await the.daemon.json(['pin', await foreign.ticket(uid)])
    assert.deepEqual([await foreign.peers(), await the.daemon.json(['peers'])], [[], []])
    await foreign.stop()
    assert.equal((await the.daemon.cli(['ref', formatUid(uid)])).stdout, 'from abroad')
  })

  it('gives the link of a gateway that was joined by URL', async () => {
    const added = JSON.parse(
      (await cli(['add', '--json', '--peer', the.daemon.http], { input: 'linked' })).stdout,
    )
    assert.equal((await send(added.url)).text, 'linked')
  })

  it('says why a peer got no copy, the one just named first, and sends the copy with a later command', async () => {
    const [dead, data] = [`127.0.0.1:${await freePort()}`, temporaryFolder()]
    const add = (peer) => cli(['add', '--data', data, '--peer', peer], { input: 'stranded' })
    const first = await add(dead)
    assert.ok(first.stderr.includes(`Could not reach ${dead}: nothing listens there.`), first.stderr)
    const { stderr } = await add(`${the.daemon.http}/wrong/`)
    assert.match(stderr, /Could not reach \S+\/wrong: .*status 404, so check the URL.*; nor 127/)
    assert.ok((await add(`/ip4/${dead.replace(':', '/tcp/')}`)).stderr.includes(`Could not reach ${dead}:`))
    assert.match((await add(`${the.daemon.http}/wrong/${UNKNOWN_UID}`)).stderr, /Could not reach \S+\/wrong:/)
    const holder = await startNode()
    await cli(['share', first.stdout, '--data', data, '--peer', hostPortOf(holder)])
    assert.ok(await holder.has(first.stdout))
  })

  it('does not say that a ticket works before any of its members has the text', async () => {
    const full = await startNode({ quota: 0 })
    const { stderr } = await cli(['add', '--peer', hostPortOf(full)], { input: 'not there yet' })
    assert.match(stderr, /ticket works once a peer has a copy/)
    assert.doesNotMatch(stderr, /reads it/)
  })

  it('follows a link only with --follow', async () => {
    const { url } = await the.daemon.json(['add'], { input: 'followed' })
    const without = await cli(['ref', url])
    assert.deepEqual([without.status, /add --follow/.test(without.stderr)], [1, true])
    const data = join(temporaryFolder(), 'data')
    const raw = url.replace(/\/(\w+)$/, '/raw/$1.txt?download')
    assert.equal((await cli(['ref', raw, '--follow', '--data', data])).stdout, 'followed')
    assert.equal(existsSync(data), false)
    assert.equal((await cli(['ref', UNKNOWN_UID, '--follow'])).status, 2)
  })

  it('shows a QR code and the progress of a long transfer on a terminal', async function () {
    const script = needTool(this, 'script')
    const onTerminal = (...args) =>
      run([script, '-qec', [process.execPath, CLI, ...args].join(' '), '/dev/null'])
    const hosted = await startDaemon(['--public-url', 'https://example.org/paste'])
    const { uid } = await hosted.json(['add'], { input: 'scan me' })
    assert.match(
      (await onTerminal('share', uid, '--data', hosted.data)).stdout,
      /https:\/\/example.org\/paste\/[^]*█/,
    )

    const { node, line } = await nodeBehindLine()
    const ticket = await node.ticket(await node.add('x'.repeat(200_000)))
    line.rate = 100_000
    assert.match((await onTerminal('ref', ticket, '> /dev/null')).stdout, /Fetching \d+%/)
  })
})

describe("the page's Share", () => {
  async function shareOf({ url, post }, headers) {
    const page = await send(`${url}/${(await post('shared')).uid}`, {
      headers: { accept: 'text/html', ...headers },
    })
    return /<div id="share"[^]*<p id="message"/.exec(page.text)[0]
  }

  it('says that a loopback link works only here, and has the ticket in the QR code', async () => {
    // The node has no peers, so nothing dials what it announces.
    const panel = await shareOf(await serve({ node: await startNode({ announce: ['44.128.0.1'] }) }))
    assert.match(panel, /QR code of the ticket[^]*@44\.128\.0\.1:4747[^]*link works only on this machine/)
  })

  it('quotes a ticket with brackets, which a shell would take for a pattern', async () => {
    const panel = await shareOf(await serve({ node: await startNode({ listen: ['[::1]:0'] }) }))
    assert.match(panel, /ref &#39;<span class="ticket">\w+@\[::1\]:\d+<\/span>&#39;/)
  })

  it('tells a visitor from outside no private address', async () => {
    const gateway = await serve({ node: await startNode({ announce: ['10.0.0.1'] }), proxies: ['loopback'] })
    assert.match(await shareOf(gateway), /@10\.0\.0\.1/)
    assert.doesNotMatch(await shareOf(gateway, { 'x-forwarded-for': '44.128.0.2' }), /10\.0\.0\.1/)
  })
})

describe('following a link', () => {
  const { uid, record } = makeSnippet('the truth')
  const follow = async (answer, timeout = 30_000) =>
    followLink(`${await scriptedServer(answer)}/${formatUid(uid)}`, { timeout })

  const LIARS = {
    'another text': [(_, response) => response.end(makeSnippet('a lie').record), /does not match the uid/],
    'too much': [(_, response) => response.write(Buffer.alloc(22 * 2 ** 20)), /more than \d+ bytes/],
    nothing: [() => undefined, /did not answer in time/, 300],
    'half a record': [(_, response) => response.write(record.subarray(0, 9)), /stopped sending/, 1500],
    'redirects for ever': [
      ({ url }, response) => response.writeHead(302, { location: url }).end(),
      /redirects more/,
    ],
  }
  for (const [name, [answer, message, timeout]] of Object.entries(LIARS))
    it(`gives no text from a gateway that sends ${name}`, () =>
      assert.rejects(follow(answer, timeout), { code: 'UNREACHABLE', message }))

  it('waits for a gateway that is alive and still fetching', async () => {
    let checks = 0
    const snippet = await follow(async ({ url }, response) => {
      if (url === '/healthz') return response.end(++checks && 'ok\n')
      await until(() => checks >= 3)
      response.end(record)
    }, 1500)
    assert.equal(snippet.text, 'the truth')
  })
})
