// Peers and gateways that lie about a document's revisions.
import assert from 'node:assert/strict'
import { createHash, randomBytes } from 'node:crypto'
import { formatUid } from 'pass-tech'
import * as client from 'pass-tech/client'
import { pack } from '../../dist/okvs/index.js'
import { History } from '../../dist/snippet/documents/history.js'
import {
  logIdOf,
  nodeCrypto,
  publicKeyOf,
  signRevision,
  withToken,
} from '../../dist/snippet/documents/keys.js'
import { countCalls, failureOf, range } from '../helpers/checks.js'
import { addDocument, entriesOn, latest, logOn } from '../helpers/documents.js'
import { scriptedServer } from '../helpers/http.js'
import { keepOwn, makeSnippet, startNode } from '../helpers/nodes.js'
import { cleanUp, shared } from '../helpers/scope.js'
import { plainClient, scriptedPeer } from '../helpers/strangers.js'

const sha256 = (bytes) => createHash('sha256').update(bytes).digest()

describe('an entry that the edit key has not signed', () => {
  const the = shared(async () => {
    const author = await startNode()
    const { uid, uids, token, editKey } = await addDocument(author, ['1', '2', '3'])
    const other = await addDocument(author, ['other 1', 'other 2', 'other 3', 'other 4'])
    const [newest, older] = entriesOn(author, uid)
    const { document } = newest
    const lie = makeSnippet('a lie', { additions: [['revision', uid, 4, newest.nonce]] })
    const next = { ...newest, number: 4, parent: newest.id, hash: sha256(lie.record), salt: lie.salt }
    const [stranger, fromToken] = [randomBytes(32), Buffer.from(token + token, 'hex')]
    const unsigned = signRevision(stranger, next).signed
    const forgeries = {
      forged: signRevision(stranger, next).bytes,
      'made with the token': signRevision(fromToken, next).bytes,
      'under a key of its own': signRevision(fromToken, {
        ...next,
        document: { ...document, key: publicKeyOf(fromToken) },
      }).bytes,
      'an old one with a new number': Buffer.concat([
        signRevision(stranger, { ...older, number: 4 }).signed,
        pack([older.signature]),
      ]),
      'with the signature of another': Buffer.concat([unsigned, pack([newest.signature])]),
      "another document's": entriesOn(author, other.uid)[0].bytes,
      'with a false token': Buffer.concat([newest.bytes, pack([randomBytes(16)])]),
    }
    const records = [lie, ...(await Promise.all([...uids, ...other.uids].map((each) => author.read(each))))]
    const recordOf = (wanted) => records.find((each) => formatUid(each.uid) === wanted)?.record
    return {
      author,
      uid,
      editKey: Buffer.from(editKey, 'hex'),
      newest,
      older,
      next,
      lie,
      document,
      forgeries,
      recordOf,
      other,
    }
  })

  /** A reader whose only peer has the true records, and sends these entries. */
  async function readerBeside(entriesOf) {
    const { address } = await scriptedPeer(({ type, fields, reply }) => {
      if (type === 'fetch') return reply(['record'], the.recordOf(formatUid(fields[0])))
      reply(
        type === 'log'
          ? ['log', logIdOf(the.document), Buffer.alloc(16), 'copy', entriesOf(), []]
          : ['unsupported'],
      )
    })
    return startNode({ listen: [], peers: [address], quota: 0 })
  }

  const gatewayWith = (entries) =>
    scriptedServer(({ url }, response) =>
      response.end(url.startsWith('/log/') ? pack([false, ...entries]) : the.recordOf(url.slice(-26))),
    )

  it('is stored by no holder', async () => {
    const { ask } = await plainClient(the.author.addresses[0])
    for (const [kind, entry] of Object.entries(the.forgeries))
      assert.deepEqual(
        (await ask(['append', logIdOf(the.document), [entry]])).slice(0, 2),
        ['refused', 'invalid'],
        kind,
      )
    await ask(['append', logIdOf(the.document), [the.older.bytes]])
    assert.deepEqual([await the.author.ref(latest(the.uid)), logOn(the.author, the.uid).count], ['3', 2])
  })

  it('is taken by no node, which then does not count that peer as asked', async () => {
    let entries
    const reader = await readerBeside(() => entries)
    for (const [kind, entry] of Object.entries(the.forgeries)) {
      entries = [entry]
      const { text, unconfirmed } = await reader.get(latest(the.uid))
      assert.deepEqual([text, unconfirmed], ['1', true], kind)
    }
  })

  it('is taken by no small client', async () => {
    assert.equal(
      await client.ref(`${await gatewayWith([the.older.bytes, the.newest.bytes])}/${latest(the.uid)}`),
      '3',
    )
    for (const [kind, entry] of Object.entries(the.forgeries))
      await assert.rejects(
        client.ref(`${await gatewayWith([entry])}/${latest(the.uid)}`),
        { code: 'UNREACHABLE', message: /has not signed/ },
        kind,
      )
  })

  it('does not take a node back when an old one is replayed', async () => {
    let entries = [the.newest.bytes]
    const reader = await readerBeside(() => entries)
    assert.equal(await reader.ref(latest(the.uid)), '3')
    for (entries of [[the.older.bytes], []]) assert.equal(await reader.ref(latest(the.uid)), '3')
  })

  it("makes no revision of a record that only says so, nor of a stranger's record that a true entry names", async () => {
    const reader = await readerBeside(() => [the.newest.bytes])
    assert.equal(await reader.ref(latest(the.lie.uid)), 'a lie')
    const stolen = await the.author.read(the.other.uids[3])
    const entry = signRevision(the.editKey, { ...the.next, hash: sha256(stolen.record), salt: stolen.salt })
    const { text, unconfirmed } = await client.get(`${await gatewayWith([entry.bytes])}/${latest(the.uid)}`)
    assert.ok(text !== stolen.text && unconfirmed)
  })

  it('is no concern of a peer that keeps no logs, from which a client goes on to those that it names', async () => {
    const hint = [the.author.peerId, the.author.addresses[0].replace(/\/p2p\/.*/, '')]
    const { address } = await scriptedPeer(({ type, fields, reply }) => {
      if (type === 'fetch') return reply(['record'], the.recordOf(formatUid(fields[0])))
      const holds = type === 'have' && the.recordOf(formatUid(fields[0][0]))
      reply(type === 'have' ? ['holdings', [holds ? 'copy' : 'none'], holds ? [] : [hint]] : ['unsupported'])
    })
    assert.equal(await (await startNode({ listen: [], peers: [address] })).ref(latest(the.uid)), '3')
  })

  it('hides no true log on a node that lacks the first snippet', async () => {
    const holder = await startNode()
    const { ask } = await plainClient(holder.addresses[0])
    for (const key of range(5).map(() => randomBytes(32))) {
      const document = { ...the.document, key: publicKeyOf(key) }
      assert.equal(
        (await ask(['append', logIdOf(document), [signRevision(key, { ...the.next, document }).bytes]]))[0],
        'log',
      )
    }
    await ask(['append', logIdOf(the.document), [the.newest.bytes]])
    const reader = await readerBeside(() => [])
    await reader.join(holder.addresses[0])
    assert.equal(await reader.ref(latest(the.uid)), '3')
  })

  it("withdraws nothing with the token of an impostor's log, which goes when the true snippet comes", async () => {
    const holder = await startNode()
    const { ask } = await plainClient(holder.addresses[0])
    const [key, token] = [randomBytes(32), randomBytes(16)]
    const document = { ...the.document, key: publicKeyOf(key), salt: sha256(token).subarray(0, 16) }
    await ask(['append', logIdOf(document), [signRevision(key, { ...the.next, document }).bytes]])
    await ask(['withdraw', the.uid, token])
    assert.ok(logOn(holder, the.uid))
    await ask(['offer', the.uid], the.recordOf(formatUid(the.uid)))
    assert.deepEqual([await holder.ref(the.uid), logOn(holder, the.uid)], ['1', undefined])
  })

  it("has no operator deny a stranger's snippet in a revision's place", async () => {
    const stolen = await the.author.read(the.other.uids[3])
    const entry = signRevision(the.editKey, { ...the.next, hash: sha256(stolen.record), salt: stolen.salt })
    const reader = await readerBeside(() => [entry.bytes])
    assert.equal(await failureOf(reader.deny(`${formatUid(the.uid)}:4`)), 'NOT_FOUND')
    assert.equal(await reader.ref(stolen.uid), stolen.text)
  })

  it('is put in order with work in proportion to the log, however many rivals it has', async () => {
    const node = await startNode({ listen: [] })
    await keepOwn(node, await the.author.read(the.uid))
    const rivals = range(400).map((index) =>
      signRevision(the.editKey, { ...the.next, number: 2 + (index >> 1), created: index }),
    )
    await node.store.snippets.keepEntries(the.document, rivals, { role: 'copy', from: 'peer' })
    const history = await History.open(node.documents.sources.open(), the.uid)
    const calls = countCalls(history, 'level')
    let count = 0
    for await (const level of history.levels()) count += level.length
    assert.ok(count === 401 && calls.count < 1000, `${count} revisions took ${calls.count} steps`)
  })

  it('costs a holder one signature for each request, and the sender a share of its rate for each entry', async () => {
    const holder = await startNode({}, { requestRate: 1 })
    const { ask } = await plainClient(holder.addresses[0])
    const { verify } = nodeCrypto
    cleanUp(() => (nodeCrypto.verify = verify))
    const verified = countCalls(nodeCrypto, 'verify')
    const batch = range(48).map(() => signRevision(randomBytes(32), the.next).bytes)
    await holder.store.snippets.keepEntries(the.document, [the.older], { role: 'copy', from: 'peer' })
    const replies = await Promise.all(range(3).map(() => ask(['append', logIdOf(the.document), batch])))
    assert.deepEqual([replies.map(([type]) => type), verified.count], [['refused', 'busy', 'busy'], 1])
  })

  it('cannot be had without limit even with the edit key', async () => {
    const holder = await startNode()
    const rivals = range(30).map((created) => signRevision(the.editKey, { ...the.next, created }))
    await holder.store.snippets.keepEntries(the.document, rivals, { role: 'copy', from: 'peer' })
    assert.equal(logOn(holder, the.uid).count, 24)
    assert.throws(() => signRevision(the.editKey, { ...the.next, number: 10_001 }), /malformed/)
    assert.throws(() => withToken(the.newest, randomBytes(16)), /malformed/)
    assert.equal(await failureOf(holder.ref(latest(the.uid))), 'NOT_FOUND')
  })
})
