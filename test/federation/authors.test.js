// Authors' lists and their followers, on real nodes.
import assert from 'node:assert/strict'
import { randomBytes } from 'node:crypto'
import { formatUid } from 'pass-tech'
import { unpack } from '../../dist/okvs/index.js'
import { signSnippet } from '../../dist/snippet/authors/signing.js'
import { logIdOf, signEntry, withToken } from '../../dist/snippet/documents/keys.js'
import { listOf, listOn, SIGNED, uidsOf } from '../helpers/authors.js'
import { countCalls, failureOf, mapConcurrently, range, until } from '../helpers/checks.js'
import { addDocument, latest, numbered } from '../helpers/documents.js'
import {
  BRISK,
  hasRecord,
  idle,
  keepOwn,
  makeSnippet,
  problemsOf,
  roleOn,
  startNetwork,
  startNode,
} from '../helpers/nodes.js'
import { shared, temporaryFolder } from '../helpers/scope.js'
import { plainClient } from '../helpers/strangers.js'

/** A follower is never told to look, so all that it learns comes from its watch. */
const TUNING = { ...BRISK, followRetry: 100, copyWait: 30_000 }
const textsOf = async (node, filters) =>
  (await node.search('#', filters)).map(({ matches }) => matches[0].text)
const shows = (node, texts) =>
  until(async () => String((await textsOf(node, { followed: true })).sort()) === String(texts))

describe("an author's list", () => {
  const the = shared(async () => ({ nodes: (await startNetwork(5, {}, TUNING)).nodes }))
  /** It listens nowhere, so it holds only what it fetches. */
  const laptop = (options, tuning) =>
    startNode({ listen: [], peers: the.nodes[0].addresses, ...options }, { ...TUNING, ...tuning })

  it('is read whole by a newcomer with the author off, and has nothing that is unsigned', async () => {
    const writer = await laptop()
    const { author } = writer
    const unsigned = await addDocument(writer, ['unsigned', 'still'])
    const early = await addDocument(writer, ['#early'], SIGNED)
    await mapConcurrently(range(100), 16, (index) => writer.add(`#${index}`, SIGNED))
    const last = await writer.add('#last', SIGNED)
    const { uid: revised } = await writer.update(early.uid, '#revised')
    await writer.stop()
    const newcomer = await laptop()
    const warnings = countCalls(process, 'emitWarning', ({ name }) =>
      Number(name === 'MaxListenersExceededWarning'),
    )
    const items = await newcomer.list({ author, signal: new AbortController().signal })
    assert.equal(warnings.count, 0)
    assert.deepEqual([items.length, new Set(uidsOf(items)).size], [102, 102])
    assert.deepEqual(uidsOf(await newcomer.list({ author, limit: 2 })), [revised, last].map(formatUid))
    assert.deepEqual(await textsOf(newcomer, { author, limit: 1 }), ['#revised'])
    const authors = [revised, early.uid, ...unsigned.uids].map(
      async (uid) => (await newcomer.get(uid)).author,
    )
    assert.deepEqual(await Promise.all(authors), [author, author, null, null])
  })

  it('brings a follower each add, revision and withdrawal, also one that another node makes with the token', async () => {
    const [writer, follower, stranger] = [await laptop(SIGNED), await laptop(), await laptop()]
    await follower.follow(writer.author, { as: 'Ünï Code' })
    const { uid, token } = await writer.publish('#one')
    const other = await writer.add('#other')
    await shows(follower, ['#one', '#other'])
    const second = await writer.update(uid, '#two')
    await shows(follower, ['#other', '#two'])
    await writer.update(uid, '#three')
    await shows(follower, ['#other', '#three'])
    assert.equal(roleOn(follower, second.uid), 'cache')
    await writer.withdraw(numbered(uid, 3))
    await shows(follower, ['#other', '#two'])
    await writer.stop()
    await stranger.withdraw(uid, { token })
    await shows(follower, ['#other'])
    await until(() => !hasRecord(follower, uid) && !hasRecord(follower, second.uid))
    assert.deepEqual(uidsOf(await stranger.list({ author: writer.author })), [formatUid(other)])
    assert.deepEqual(await textsOf(follower, { author: 'ünï code' }), ['#other'])
    await follower.unfollow('Ünï Code')
    assert.deepEqual([await textsOf(follower, { held: true }), await follower.following()], [[], []])
  })

  it('loses nothing when two machines add to it and revise while one is offline', async () => {
    const [one, follower, data] = [await laptop(SIGNED), await laptop(), temporaryFolder()]
    const { uid } = await one.publish('#first')
    await follower.follow(one.author)
    const open = (tuning) => laptop({ data, sign: true }, tuning)
    let two = await open()
    two.documents.importKeys(one.documents.exportKeys())
    await two.pin(uid)
    await two.stop()
    two = await open({ offline: true })
    await Promise.all(
      [one, two].flatMap((node, at) => [node.add(`#from ${at}`), node.update(uid, `#rival ${at}`)]),
    )
    await two.stop()
    await (await open()).stop()
    await until(async () => (await one.history(uid)).length === 3)
    const expected = ['#from 0', '#from 1', await one.ref(latest(uid))]
    await shows(follower, expected)
    assert.deepEqual((await textsOf(await laptop(), { author: one.author })).sort(), expected)
  })

  it('keeps the last signed revision when one is made with the edit key alone, and its writer is told', async () => {
    const [writer, colleague] = [await laptop(SIGNED), await laptop(SIGNED)]
    const { uid, editKey } = await writer.publish('#mine')
    const updated = await colleague.update(uid, '#theirs', { editKey })
    assert.deepEqual([updated.problem.code, (await writer.get(latest(uid))).author], ['NOT_SIGNED', null])
    assert.deepEqual(await textsOf(colleague, { author: writer.author }), ['#mine'])
    assert.deepEqual(await colleague.list({ author: colleague.author }), [])
  })

  it("takes a colleague's correction when its author gives it again, but not a name that the author never gave", async () => {
    const [writer, colleague] = [await laptop(SIGNED), await laptop()]
    const { uid, editKey } = await writer.publish('#mine', { name: 'mine.txt' })
    await colleague.update(uid, '#theirs', { editKey, name: 'theirs.txt' })
    assert.equal((await writer.update(uid, '#theirs')).revision, 3)
    const [{ name, matches }] = await colleague.search('#', { author: writer.author })
    assert.deepEqual([name, matches[0].text], ['mine.txt', '#theirs'])
    assert.equal((await writer.update(uid, '#theirs')).unchanged, true)
  })

  it('tells a follower of a withdrawal although its quota has no room for the rest of the list', async () => {
    const [writer, follower] = [await laptop(SIGNED), await laptop({ quota: 10_000 })]
    const uid = await writer.add('#secret')
    await follower.follow(writer.author)
    await mapConcurrently(range(40), 8, (index) => writer.add(`filler ${index}`))
    await follower.authors.catchUp()
    assert.deepEqual([await textsOf(follower), follower.authors.fits], [['#secret'], false])
    await writer.withdraw(uid)
    await shows(follower, [])
  })

  it("gives a follower the newest revision back once that is allowed, and leaves its author's unpinned copy a copy", async () => {
    const [writer, follower] = [await laptop(SIGNED), await laptop()]
    const { uid, uids } = await addDocument(writer, ['#old', '#new'])
    await follower.follow(writer.author)
    await follower.deny(uids[1])
    await shows(follower, ['#old'])
    assert.equal((await follower.following())[0].snippets, 1)
    await follower.allow(uids[1])
    await shows(follower, ['#new'])
    await writer.follow(writer.author)
    await writer.unpin(uid)
    await writer.unfollow(writer.author)
    assert.ok(['copy', 'spare'].includes(roleOn(writer, uid)))
  })

  it("gives no listing for an entry that names someone else's snippet, or a copied signature", async () => {
    const [victim, liar, follower] = [await laptop(), await laptop(), await laptop()]
    const secret = liar.store.keyring.authorKey
    const signed = await addDocument(victim, ['#signed', '#revised'], SIGNED)
    const copied = makeSnippet('#copied', {
      additions: [unpack((await liar.read(await liar.add('#true', SIGNED))).record).at(-1)],
    })
    await keepOwn(liar, copied)
    await liar.federation.place(copied)
    const named = [
      [await victim.add('#unlisted'), 1],
      [signed.uid, 1],
      [signed.uid, 2],
      [copied.uid, 1],
    ]
    for (const [at, [first, revision]] of named.entries()) {
      const fields = [listOf(liar.author).key, Date.now() + at, first, revision, null, 100, randomBytes(16)]
      assert.equal(await liar.federation.append(signEntry(secret, ['pass-tech list', ...fields])), 3)
    }
    await follower.follow(victim.author)
    assert.equal((await follower.follow(liar.author)).snippets, 1)
    assert.deepEqual((await textsOf(follower)).sort(), ['#revised', '#true'])
    assert.deepEqual(await textsOf(victim, { author: liar.author }), ['#true'])
    assert.equal((await follower.get(copied.uid)).author, null)

    const { ask } = await plainClient(the.nodes[0].addresses[0])
    const list = listOf(victim.author)
    const forged = signEntry(secret, ['pass-tech list', list.key, 1, copied.uid, 1, null, 100, copied.salt])
    assert.deepEqual((await ask(['append', logIdOf(list), [forged.bytes]])).slice(0, 2), [
      'refused',
      'invalid',
    ])
  })

  it('is followed within the quota, says what does not fit, and is fetched once there is room', async () => {
    const [writer, data] = [await laptop(SIGNED), temporaryFolder()]
    await writer.add('#small')
    const large = await writer.add(`#large\n${'x'.repeat(100_000)}`)
    const cramped = await laptop({ data, quota: 50_000 })
    const fetches = countCalls(cramped, 'find', (uid) => Number(formatUid(uid) === formatUid(large)))
    const { snippets, noRoom, fits } = await cramped.follow(writer.author)
    assert.deepEqual([snippets, noRoom, fits, fetches.count], [1, 1, false, 0])
    assert.ok((await problemsOf(cramped)).includes('NO_ROOM_FOR_FOLLOWED'))
    await cramped.stop()
    await shows(await laptop({ data }), ['#large', '#small'])
    assert.equal((await (await laptop({ quota: 0 })).follow(writer.author)).fits, false)
  })

  it('counts as kept no snippet that has since had to go', async () => {
    const [writer, follower] = [await laptop(SIGNED), await laptop()]
    const uid = await writer.add(`#large\n${'x'.repeat(100_000)}`)
    assert.equal((await follower.follow(writer.author)).snippets, 1)
    follower.store.snippets.quota = 50_000
    await follower.store.snippets.evict([uid])
    const { snippets, noRoom } = await follower.follow(writer.author)
    assert.deepEqual([snippets, noRoom], [0, 1])
  })

  it('has its newest snippets kept where few fit, and all of them searched', async () => {
    const writer = await laptop(SIGNED)
    for (const index of range(12)) await writer.add(`#${index}\n${'x'.repeat(30_000)}`)
    const cramped = await laptop({ quota: 110_000 })
    await cramped.follow(writer.author)
    assert.deepEqual(await textsOf(cramped, { followed: true }), ['#11', '#10', '#9'])
    assert.equal((await textsOf(cramped, { author: writer.author })).length, 12)
  })

  it('is followed through more revisions than fit, by a member that keeps no copies', async () => {
    const writer = await startNode({ ...SIGNED, copies: 0 }, TUNING)
    const follower = await startNode({ peers: writer.addresses, copies: 0, quota: 100_000 }, TUNING)
    const uid = await writer.add('#first')
    await follower.follow(writer.author)
    for (const index of range(6)) {
      await writer.update(uid, `#${index}\n${'x'.repeat(30_000)}`)
      await follower.authors.catchUp()
      assert.deepEqual(await textsOf(follower, { followed: true }), [`#${index}`])
    }
    assert.equal(roleOn(follower, uid), 'copy')
    await writer.stop()
    await follower.authors.catchUp()
    assert.equal(await failureOf(follower.search('nowhere', { author: writer.author })), 'UNREACHABLE')
    assert.deepEqual(await textsOf(follower, { author: writer.author }), ['#5'])
  })

  it('is kept by a member far from its snippets, which can then serve a link alone', async () => {
    const [writer, server] = [await laptop(SIGNED), the.nodes[4]]
    await server.follow(writer.author)
    const documents = await mapConcurrently(range(8), 4, (index) => addDocument(writer, ['old', `#${index}`]))
    await shows(
      server,
      range(8).map((index) => `#${index}`),
    )
    server.federation.replicator.sweep.startRound({ wasAway: true })
    await idle(the.nodes)
    for (const { uid, uids } of documents) {
      assert.deepEqual(
        uids.map((each) => roleOn(server, each)),
        ['copy', 'copy'],
      )
      assert.ok(await server.has(latest(uid)))
    }
    await server.deny(documents[0].uid)
    assert.deepEqual(
      [(await textsOf(server)).length, await failureOf(server.ref(documents[0].uids[1]))],
      [7, 'DENIED'],
    )
    await server.allow(documents[0].uid)
    await until(async () => (await textsOf(server)).length === 8)
  })

  it('refuses a name that is taken or unfit, and an author who is not followed', async () => {
    const node = await laptop()
    const [one, two] = the.nodes.map(({ author }) => author)
    await node.follow(one, { as: 'ops' })
    for (const as of ['OPS', '', 'a\x1b[2Jb', 'x'.repeat(65), one])
      assert.equal(await failureOf(node.follow(two, { as })), 'INVALID_OPTION')
    assert.equal(await failureOf(node.unfollow(two)), 'NOT_FOUND')
    assert.equal((await node.follow(one)).name, 'ops')
  })
})

describe('a follower with one peer', () => {
  it('tells "could not ask" from "has signed nothing", and catches up when the peer is back', async () => {
    const data = temporaryFolder()
    const server = await startNode({ data }, TUNING)
    const { author, addresses } = server
    const follower = await startNode({ listen: [], peers: addresses }, TUNING)
    assert.deepEqual(await follower.list({ author }), [])
    await server.stop()
    assert.equal(await failureOf(follower.list({ author })), 'UNREACHABLE')
    assert.equal((await follower.follow(author)).unconfirmed, true)
    await (
      await startNode({ data, listen: [addresses[0].replace(/\/p2p.*/, '')] }, TUNING)
    ).add('#back', SIGNED)
    await shows(follower, ['#back'])
  })

  it('finds the withdrawal of an old entry in a long list without reading all of it again, and asks nothing while idle', async () => {
    const server = await startNode({}, TUNING)
    const follower = await startNode({ listen: [], peers: server.addresses }, TUNING)
    // They have expired, so that only the list is fetched.
    const made = range(1800).map(() => makeSnippet('', { expires: 1 }))
    const entries = made.map(
      (snippet, at) => signSnippet(snippet, server.store.keyring.authorKey, at + 1).listEntry,
    )
    const keep = (some) =>
      server.store.snippets.keepEntries(listOf(server.author), some, { role: 'own', from: '' })
    const isInStep = () =>
      String(listOn(follower, server.author)?.digest) === String(listOn(server, server.author).digest)
    await keep(entries)
    await follower.follow(server.author)
    assert.ok(isInStep())
    await idle([follower])
    const pages = countCalls(follower.federation.client, 'log')
    await keep([withToken(entries[100], made[100].token)])
    await until(isInStep)
    assert.ok(pages.count < 10, `${pages.count} pages were read`)
    const watches = countCalls(follower.federation.client, 'watch')
    await mapConcurrently(range(30), 1, (index) => server.add(`unsigned ${index}`))
    assert.ok(watches.count <= 2)
  })
})
