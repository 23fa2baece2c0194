import assert from 'node:assert/strict'
import { formatUid } from 'pass-tech'
import { failureOf, until } from '../helpers/checks.js'
import { takeCommands } from '../helpers/commands.js'
import { addDocument, numbered } from '../helpers/documents.js'
import { BRISK, hasRecord, startNode } from '../helpers/nodes.js'
import { commandsOn } from '../helpers/processes.js'
import { temporaryFolder } from '../helpers/scope.js'

const TUNING = { ...BRISK, followRetry: 100, denyPeriod: 300, joinWait: 30_000 }
const complaintOf = async (node) =>
  (await node.status()).problems.find(({ code }) => code === 'DENY_LIST_UNREAD')?.message

async function setUp(tuning = TUNING) {
  const keeper = await startNode({}, TUNING)
  const [a, b, c] = (await Promise.all(['a', 'b', 'c'].map((text) => keeper.add(text)))).map(formatUid)
  const list = formatUid(await keeper.add(`# reported\r\n${a}\nhttp://127.0.0.1:1/${b}  # spam\n`))
  const options = { data: temporaryFolder(), peers: keeper.addresses, denyFrom: [`${list}:latest`] }
  const node = await startNode(options, tuning)
  const denied = (on = node) =>
    on.denyLists
      .page(undefined, 100)
      .map(({ uid }) => formatUid(uid))
      .sort()
  const denies = (...uids) => until(() => String(denied()) === String(uids.sort()))
  return { keeper, node, options, list, a, b, c, denied, denies }
}

describe('a list that a node denies from', () => {
  it('denies what its newest revision names, and allows what is taken off it unless that was denied by hand', async () => {
    const { keeper, node, list, a, b, c, denies } = await setUp({ ...TUNING, denyPeriod: 600_000 })
    assert.deepEqual([await failureOf(node.ref(a)), await node.ref(c)], ['DENIED', 'c'])
    await assert.rejects(node.allow(a), { code: 'DENIED', message: new RegExp(list) })
    await node.deny(b)
    const document = await addDocument(keeper, ['1', '2'])
    await keeper.update(list, `${c}\n${list}\n${numbered(document.uid, 2)}`)
    await denies(b, c, formatUid(document.uids[1]))
    assert.equal(await node.ref(a), 'a')
    const { cli } = await takeCommands(node)
    const { stdout } = await cli(['deny', '--list'])
    assert.ok(stdout.includes(`${b}\n`) && stdout.includes(`${c}  # on the list ${list}\n`), stdout)
    const other = commandsOn(temporaryFolder())
    assert.equal((await other.json(['deny', '--file', '-'], { input: stdout })).uids.length, 3)
  })

  it('keeps denying a snippet that a line names as ":latest" or ":1", through later revisions', async () => {
    const { keeper, list, a, b, c, denies } = await setUp()
    await keeper.update(list, '# none')
    await denies()
    await keeper.update(list, `${a}:latest\n${b}:1`)
    await denies(a, b)
    await keeper.update(list, `${a}:latest\n${b}:1\n${c}`)
    await denies(a, b, c)
  })

  it('stays in force, and status says why, while it is malformed, out of reach or withdrawn', async () => {
    const { keeper, node, options, list, a, b, denied, denies } = await setUp()
    await keeper.update(list, `${a}\nnonsense`)
    assert.match(
      await until(() => complaintOf(node)),
      /Revision 2, line 2: "nonsense" is not a uid.* revision 1 stays/,
    )
    await denies(a, b)
    await keeper.update(list, a)
    await until(async () => !(await complaintOf(node)))
    await denies(a)
    await node.stop()
    // A command knows nothing of the daemon's flags, and must not lift the list.
    const status = await commandsOn(options.data).json(['deny', '--list'])
    assert.deepEqual(status, [{ uid: a, byHand: false, lists: [list] }])

    await keeper.withdraw(list)
    const again = await startNode(options, TUNING)
    await until(async () => /is gone/.test(await complaintOf(again)))
    await keeper.stop()
    assert.deepEqual(denied(again), [a])
    await again.stop()
    const without = await startNode({ data: options.data }, BRISK)
    assert.deepEqual([denied(without), await complaintOf(without)], [[], undefined])
  })

  it('does not go back to an earlier revision when peers cannot be asked', async () => {
    const { keeper, node, options, list, c, denied, denies } = await setUp()
    const { uid } = await keeper.update(list, c)
    await denies(c)
    await keeper.stop()
    const { snippets, tables } = node.store
    await snippets.evict([
      uid,
      ...tables.logs.of(Buffer.from((await node.get(list)).uid)).map(({ id }) => id),
    ])
    await node.stop()
    const again = await startNode(options, { ...TUNING, joinWait: 300 })
    assert.match(await until(() => complaintOf(again)), /revision 2 stays/)
    assert.deepEqual([denied(again), hasRecord(again, uid)], [[c], false])
  })
})
