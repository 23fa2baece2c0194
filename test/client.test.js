import assert from 'node:assert/strict'
import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import { gzipSync } from 'node:zlib'
import { formatUid, PassTechError } from 'pass-tech'
import { add, ref, withdraw } from 'pass-tech/client'
import { verify } from '../dist/client/verify.js'
import { shortHash } from '../dist/common/hash.js'
import { verifyRecord } from '../dist/snippet/record.js'
import { launch, openTab } from './helpers/browser.js'
import { failureOf, range } from './helpers/checks.js'
import { scriptedServer, serve } from './helpers/http.js'
import { freePort, makeSnippet, UNKNOWN_UID } from './helpers/nodes.js'
import { ROOT } from './helpers/processes.js'
import { seeded } from './helpers/random.js'

const BUNDLE = readFileSync(join(ROOT, 'dist/client.min.js'))

describe('the HTTP client', () => {
  it('adds, reads and withdraws', async () => {
    const { url, node } = await serve({ writeToken: 'secret' })
    assert.equal(await failureOf(add(url, 'text')), 'INVALID_TOKEN')
    for (const text of ['a=1&b=%zz\r\n', '\ufeffmarked é🙂', seeded('client').text(200_000)]) {
      const added = await add(`${url}/`, text, {
        name: 'a b+é.txt',
        expires: new Date('2090-01-01'),
        writeToken: 'secret',
      })
      const { name, expires } = await node.read(added.uid)
      assert.deepEqual([name, expires], ['a b+é.txt', Date.UTC(2090, 0) / 1000])
      for (const link of [added.url, `<${url}/raw/${added.uid}.py?download>`, new URL(`${added.url}/#L1`)])
        assert.ok((await ref(link)) === text)
      assert.equal(await failureOf(withdraw(added.url, '0'.repeat(32))), 'INVALID_TOKEN')
      await withdraw(added.url, added.token)
      assert.equal(await failureOf(ref(added.url)), 'GONE')
    }
  })

  it("fails with the library's errors", async () => {
    const { url } = await serve()
    await assert.rejects(
      ref(`${url}/${UNKNOWN_UID}`),
      (error) => error instanceof PassTechError && error.code === 'NOT_FOUND',
    )
    const failures = [
      ref(UNKNOWN_UID),
      ref(url),
      ref(`http://127.0.0.1:${await freePort()}/${UNKNOWN_UID}`),
      add(url, '\ud800'),
      add(url, 'text', { expires: 'soon' }),
      add(url, 'text', { expires: new Date(NaN) }),
      withdraw(`${url}/${UNKNOWN_UID}`, { token: '0'.repeat(32) }),
    ]
    assert.deepEqual(await Promise.all(failures.map(failureOf)), [
      'INVALID_ADDRESS',
      'INVALID_UID',
      'UNREACHABLE',
      'INVALID_TEXT',
      'INVALID_OPTION',
      'INVALID_OPTION',
      'INVALID_TOKEN',
    ])
    await assert.rejects(add(`${url}/wrong`, 'text'), /\/wrong\/\S* answered with status 404/)
    await assert.rejects(
      ref(`${await scriptedServer(() => undefined)}/${UNKNOWN_UID}`, { signal: AbortSignal.timeout(50) }),
      { name: 'TimeoutError' },
    )
  })

  it('publishes nothing with a bad name, or with an option that would be lost', async () => {
    const { url, node } = await serve()
    const bad = [
      { name: 42 },
      { name: '🙂'.slice(0, 1) },
      { expire: '1h' },
      { ttl: 60 },
      { expiresIn: '1h' },
      { sign: true },
    ]
    for (const options of bad) assert.equal(await failureOf(add(url, 'text', options)), 'INVALID_OPTION')
    assert.deepEqual(await node.list(), [])
    const { uid } = await add(url, 'text', {
      name: null,
      expires: null,
      sign: false,
      ttl: undefined,
      retries: 3,
    })
    const { name, expires } = await node.get(uid)
    assert.deepEqual([name, expires], [null, null])
  })

  it('believes no gateway that sends another text, too much, or the uid of another text', async () => {
    const { uid, record } = makeSnippet('a lie')
    const liar = await scriptedServer(({ method }, response) =>
      response.end(
        method === 'POST' ? JSON.stringify({ uid: formatUid(uid), token: '0'.repeat(32) }) : record,
      ),
    )
    await assert.rejects(ref(`${liar}/${UNKNOWN_UID}`), /does not match the uid/)
    for (const text of ['the truth', 'a lie'])
      await assert.rejects(add(liar, text), /Its token is 0{32}.*did not publish the text/)
    const endless = await scriptedServer((_, response) => response.write(Buffer.alloc(22 * 2 ** 20)))
    await assert.rejects(ref(`${endless}/${UNKNOWN_UID}`), /more than \d+ bytes/)
  })

  it('takes and refuses the same records as a node', () => {
    const random = seeded('records')
    for (const round of range(3000)) {
      const options = { name: random.pick([null, 'a\0é']), expires: random.pick([null, 2 ** 40]) }
      const record = Buffer.from(makeSnippet(random.pick(['', '\ufeff\0é🙂\0']), options).record)
      if (round % 4 > 0)
        record[random.below(record.length)] = random.pick([0, 1, 2, 0x13, 0x14, 0x18, 0x1c, 0x80, 0xff])
      const cut = record.subarray(0, round % 5 > 0 ? undefined : random.below(record.length))
      assert.deepEqual(verify(shortHash(cut), cut), verifyRecord(shortHash(cut), cut))
    }
  })

  it('is under 25 kB gzipped', () => assert.ok(gzipSync(BUNDLE).length < 25_000))

  it('reads on a plain-HTTP page of another origin, which may not write', async function () {
    const browser = await launch(this)
    const { url, node, post } = await serve()
    const added = await post('verified é')
    const site = await scriptedServer(({ url: path }, response) => {
      if (path.startsWith('/record/')) return response.end(makeSnippet('a lie').record)
      response
        .setHeader('content-type', path === '/' ? 'text/html' : 'text/javascript')
        .end(path === '/' ? '' : BUNDLE)
    })
    const { page } = await openTab(browser)
    await page.goto(site.replace('127.0.0.1', 'plain.test'))
    const results = await page.evaluate(
      async ([gateway, { url: link, uid, token }]) => {
        const client = await import('/client.js')
        const calls = [
          client.ref(link),
          client.ref(`${globalThis.origin}/${uid}`),
          client.add(gateway, 'planted'),
          client.withdraw(link, token),
        ]
        return [
          typeof crypto.subtle,
          ...(await Promise.all(calls.map((call) => call.catch(({ code }) => code)))),
        ]
      },
      [url, added],
    )
    assert.deepEqual(results, ['undefined', 'verified é', 'UNREACHABLE', 'UNREACHABLE', 'UNREACHABLE'])
    assert.deepEqual([(await node.status()).snippets.own, await node.ref(added.uid)], [1, 'verified é'])
  })
})
