import assert from 'node:assert/strict'
import { execFileSync } from 'node:child_process'
import fs, { cpSync, readFileSync, statSync, writeFileSync } from 'node:fs'
import { syncBuiltinESMExports } from 'node:module'
import { join } from 'node:path'
import { formatUid } from 'pass-tech'
import { codecs, openEnvironment } from '../../dist/okvs/index.js'
import { numberedLines } from '../../dist/cli/lines.js'
import { perform } from '../../dist/daemon/operations.js'
import { Table } from '../../dist/okvs/engine/table.js'
import { checkEveryPage } from '../../dist/okvs/open.js'
import { entryCodec } from '../../dist/store/entry.js'
import { range, until } from '../helpers/checks.js'
import { takeCommands } from '../helpers/commands.js'
import { addMany } from '../helpers/durability.js'
import { BRISK, isSettled, makeSnippet, roleOn, startNetwork, startNode } from '../helpers/nodes.js'
import { CLI, cli, ROOT, run, startDaemon } from '../helpers/processes.js'
import { cleanUp, shared, temporaryFolder } from '../helpers/scope.js'
import { needTool } from '../helpers/tools.js'

describe('a backup', () => {
  it('taken under write load passes its check, and starts as the same node with all that was acknowledged', async () => {
    const daemon = await startDaemon()
    const links = []
    let writing = true
    const write = async () => {
      while (writing)
        links.push(await (await fetch(daemon.http, { method: 'POST', body: 'under load' })).text())
    }
    const writers = range(4).map(write)
    await until(() => links.length > 200)
    const [acknowledged, folder] = [[...links], join(temporaryFolder(), 'backup')]
    await daemon.json(['backup', folder])
    assert.equal((await daemon.json(['check'])).ok, true)
    writing = false
    await Promise.all(writers)
    assert.match((await daemon.cli(['backup', folder])).stderr, /not an empty folder/)

    assert.equal((await cli(['check', '--data', folder])).status, 0)
    const restored = await startNode({ data: folder })
    assert.equal(restored.peerId, daemon.peerId)
    for (const link of acknowledged) assert.equal(await restored.ref(link), 'under load')
  })

  it('has a text that was withdrawn later, until its author withdraws it again', async () => {
    const [holder, backup] = [await startNode(), join(temporaryFolder(), 'backup')]
    const author = await startNode({ listen: [], peers: holder.addresses })
    const uid = await author.add('taken back')
    await holder.dataTools.backUp(backup, () => undefined)
    await author.withdraw(uid)
    await holder.stop()
    const restored = await startNode({ data: backup })
    assert.ok(await restored.has(uid))
    await author.join(restored.addresses[0])
    await author.withdraw(uid)
    await assert.rejects(restored.ref(uid), { code: 'GONE' })
  })
})

describe('an export', () => {
  const the = shared(async () => {
    const node = await startNode()
    const texts = ['', '\ufeffa\0b語🙂\r\n', 'x'.repeat(2 ** 21), ...range(1100).map(String)]
    const added = await Promise.all(
      texts.map(async (text) => ({ text, ...(await node.publish(text, { name: 'é.txt' })) })),
    )
    const [copy, cache] = [makeSnippet('a copy'), makeSnippet('cached')]
    await node.store.snippets.keep(copy, { role: 'copy', from: 'a peer' })
    await node.store.snippets.keep(cache, { role: 'cache', from: '' })
    await node.stop()
    const file = join(temporaryFolder(), 'all.jsonl')
    await cli(['export', file, '--data', node.store.root])
    return { added, copy, cache, file, data: node.store.root, content: readFileSync(file, 'utf8') }
  })

  it('imports with the same uids, texts and tokens, after gaining a mark, CRLF and blank lines, and again', async () => {
    assert.equal(statSync(the.file).mode & 0o777, 0o600)
    const importer = await startNode()
    const daemon = await takeCommands(importer)
    const input = `\ufeff${the.content.replaceAll('\n', '\r\n\r\n')}`
    assert.deepEqual(await daemon.json(['import', '-'], { input }), {
      imported: 1104,
      present: 0,
      expired: 0,
      withdrawn: 0,
      denied: 0,
      bad: 0,
    })
    assert.ok((await daemon.cli(['export', '-'])).stdout === the.content)
    await daemon.json(['withdraw', formatUid(the.added[0].uid)])
    const { imported, present, withdrawn } = await daemon.json(['import', the.file])
    assert.deepEqual([imported, present, withdrawn], [0, 1103, 1])
    await importer.stop()

    const node = await startNode({ data: daemon.data })
    for (const { uid, text } of the.added.slice(1)) assert.ok((await node.ref(uid)) === text)
    assert.deepEqual([roleOn(node, the.copy.uid), roleOn(node, the.cache.uid)], ['copy', undefined])
  })

  it('counts a snippet that is here as imported only if it gains a token or a role', async () => {
    const node = await startNode()
    const line = JSON.parse(the.content.split('\n').find((each) => each.includes('"own"')))
    const versions = [{ role: 'copy', token: null }, { token: null }, {}]
    for (const version of versions) {
      const lines = [JSON.stringify({ ...line, ...version })]
      for (const outcome of ['imported', 'present'])
        assert.deepEqual(await node.dataTools.importLines(lines), [outcome])
    }
  })

  it('names each bad line by its number, and keeps the good ones', async () => {
    const [one, two, three] = the.content
      .split('\n')
      .filter((line) => line.length < 500 && line.includes('own'))
      .map((line) => JSON.parse(line))
    const lines = [
      one,
      { ...two, record: one.record },
      { ...two, token: one.token },
      { uid: two.uid },
      5,
      three,
    ].map((line) => JSON.stringify(line))
    const { status, stdout, stderr } = await cli(['import', '-', '--json'], {
      input: `${lines.join('\n')}\n\n{"cut`,
    })
    assert.deepEqual([status, JSON.parse(stdout).imported], [2, 2])
    assert.match(
      stderr,
      /^Line 2: .*uid.*\nLine 3: .*token.*\nLine 4: .*"record".*\nLine 5: .*\nLine 8: .*not JSON/,
    )
  })

  it('is read in UTF-16, in pieces of any size, and past a line without end', async () => {
    const read = async (chunks) => {
      const lines = []
      for await (const line of numberedLines(chunks)) lines.push(line)
      return lines
    }
    const bytes = Buffer.from('\ufeffé\r\n\r\nb\rc', 'utf16le')
    assert.deepEqual(await read([...bytes].map((byte) => Buffer.of(byte))), [
      [1, 'é'],
      [3, 'b'],
      [4, 'c'],
    ])
    assert.deepEqual(
      await read([...range(40).map(() => Buffer.alloc(2 ** 20, 'x')), Buffer.from('\nnext')]),
      [
        [1, undefined],
        [2, 'next'],
      ],
    )
  })

  it('shows progress on a terminal, where add also explains that nothing is piped', async function () {
    const onTerminal = (command) =>
      run([needTool(this, 'script'), '-qec', `'${process.execPath}' '${CLI}' ${command}`, '/dev/null'], {
        input: null,
      })
    assert.match((await onTerminal(`check --data '${the.data}'`)).stdout, /Checking \d+%[^]*1105 sound/)
    assert.match((await onTerminal('add')).stdout, /Nothing to add/)
  })
})

describe('the data tools', () => {
  it('refuse a folder that has no store, and leave an earlier export alone', async () => {
    const [data, file] = [temporaryFolder(), join(temporaryFolder(), 'earlier.jsonl')]
    writeFileSync(file, 'earlier')
    for (const command of [['export', file], ['backup', temporaryFolder()], ['check']])
      assert.equal((await cli([...command, '--data', data])).status, 2)
    assert.equal(readFileSync(file, 'utf8'), 'earlier')
  })

  it('say in plain words what is wrong with a file', async () => {
    const daemon = await takeCommands(await startNode())
    const { uid } = await daemon.json(['add'], { input: 'to be saved' })
    const folder = temporaryFolder()
    const absent = join(folder, 'no/file')
    for (const [args, message] of [
      [['export', absent], `${absent}: There is no such file or folder.`],
      [['import', folder], `${folder}: It is a folder.`],
      [['ref', uid, '-o', '/dev/full'], '/dev/full: The disk is full.'],
    ])
      assert.equal((await daemon.cli(args)).stderr, `pass-tech: ${message}\n`)
  })

  it('make no backup of a store with a damaged page, and export the rest of it', async () => {
    const node = await startNode()
    await addMany(node, 200)
    await node.stop()
    const [data, file] = [['--data', node.store.root], join(node.store.root, 'store/data.mdb')]
    const bytes = readFileSync(file)
    for (let at; (at = bytes.indexOf('snippet 77 ')) !== -1;)
      bytes.fill(0, at - (at % 4096), at - (at % 4096) + 4096)
    writeFileSync(file, bytes)
    assert.match(
      (await cli(['backup', temporaryFolder(), ...data])).stderr,
      /page \d+ is damaged. No backup was made/,
    )
    const { status, stdout } = await cli(['export', '-', ...data])
    assert.ok(status === 3 && stdout.split('\n').length > 150)
  })

  it('find a damaged page also while another process commits', async () => {
    const folder = temporaryFolder()
    const environment = openEnvironment(folder)
    const table = environment.database('table', { key: codecs.uint32, value: codecs.utf8 })
    await environment.transaction(() => range(500).forEach((key) => table.set(key, `row ${key} `.repeat(9))))
    await environment.close()
    const file = join(folder, 'data.mdb')
    const commit = `import { codecs, openEnvironment } from 'pass-tech/okvs'
      const env = openEnvironment(process.argv[1])
      const other = env.database('other', { key: codecs.uint32, value: codecs.utf8 })
      await env.transaction(() => other.append('a row'))
      await env.close()`
    // The size of the file is asked for as each walk begins, and again once it has its header.
    const { fstatSync } = fs
    fs.fstatSync = (...args) => {
      execFileSync(process.execPath, ['--input-type=module', '-e', commit, folder], { cwd: ROOT })
      return fstatSync(...args)
    }
    syncBuiltinESMExports()
    cleanUp(() => syncBuiltinESMExports(Object.assign(fs, { fstatSync })))

    await checkEveryPage(folder)
    const bytes = readFileSync(file)
    const page = bytes.indexOf('row 250 ') & ~4095
    writeFileSync(file, bytes.fill(0, page, page + 4096))
    await assert.rejects(checkEveryPage(folder), { code: 'CORRUPTED' })
  })
})

describe('a check', () => {
  it('finds damaged records, entries and indexes, and repairs them from peers', async () => {
    const [node] = (await startNetwork(2)).nodes
    const check = (repair) => perform({ operation: 'check', args: { repair } }, { node })
    const snippets = await addMany(node, 6)
    const [wrong, missing, unreadable, orphan] = snippets.map(({ uid }) => uid)
    assert.equal((await check(false)).ok, true)

    const { tables, writer } = node.store
    await writer.flush()
    await writer.commit(() => {
      tables.records.set(wrong, makeSnippet('another').record)
      tables.records.delete(missing)
      tables.entries.table.put(unreadable, Uint8Array.of(0xff))
      tables.entries.table.remove(orphan)
    })
    const found = await check(false)
    assert.deepEqual(found.damaged.sort(), [wrong, missing, unreadable, orphan].map(formatUid).sort())
    assert.ok(
      ['entries-by-shelf', 'entries-by-position', 'usage'].every((name) => found.stale.includes(name)),
    )

    const { ok, records } = await check(true)
    assert.deepEqual([ok, records, (await node.status()).snippets.own], [true, 6, 6])
    for (const { uid, text } of snippets) assert.equal(node.store.snippets.read(uid).snippet.text, text)
  })

  it('has the node do the work that a rebuilt index brings to light', async () => {
    const [node] = (await startNetwork(2, { copies: 1 }, BRISK)).nodes
    const { snippets, tables, writer } = node.store
    const made = makeSnippet('pending long ago')
    await snippets.keep(made, { role: 'own', from: '' })
    await until(() => isSettled([node]))
    await node.federation.idle()
    const pending = entryCodec.encode({ ...tables.entries.find(made.uid), pending: 1 })
    await writer.commit(() => tables.entries.table.put(made.uid, pending))
    await perform({ operation: 'check', args: { repair: true } }, { node })
    await until(() => tables.entries.find(made.uid).pending === null, { timeout: 10_000 })
  })

  it('fails for a byte that flipped on disk, which is then neither served nor exported', async () => {
    const node = await startNode()
    const uid = formatUid(await node.add('a recognisable text'))
    await node.stop()
    const data = ['--data', node.store.root]
    const file = join(node.store.root, 'store/data.mdb')
    writeFileSync(file, readFileSync(file, 'latin1').replaceAll('recognisable', 'recognizable'), 'latin1')
    const checked = await cli(['check', '--repair', ...data])
    assert.deepEqual([checked.status, checked.stdout.includes(uid)], [3, true])
    for (const [status, ...command] of [
      [1, 'ref', uid],
      [3, 'export', '-'],
    ]) {
      const result = await cli([...command, ...data])
      assert.deepEqual([result.status, result.stdout], [status, ''])
    }
  })
})

describe('a repair of a large store', () => {
  const SIZE = 2000
  const check = (node, repair, signal) => node.dataTools.check(repair, () => undefined, signal)

  /** Every entry has changed behind the back of its indexes, and the totals are wrong in each way. */
  const the = shared(async () => {
    const node = await startNode({ listen: [] })
    const snippets = await addMany(node, SIZE)
    const { tables, writer } = node.store
    await writer.flush()
    await writer.commit(() => {
      for (const [uid, entry] of [...tables.entries.entries()]) {
        const moved = { ...entry, order: entry.order - SIZE, position: entry.position + 1 }
        tables.entries.table.put(uid, entryCodec.encode(moved))
      }
      tables.usage.add('own', '', -7, 1234)
      tables.usage.add('copy', 'a peer with no copies', 3, 5000)
    })
    await node.stop()
    return { damaged: node.store.root, snippets }
  })

  async function damagedNode() {
    const data = temporaryFolder()
    cpSync(the.damaged, data, { recursive: true })
    const node = await startNode({ data, listen: [] })
    assert.deepEqual((await check(node, false)).stale, ['entries-by-shelf', 'entries-by-position', 'usage'])
    return node
  }

  /** Calls `observe` at the end of each transaction, with how many rows it read and wrote. */
  function watchTransactions({ store: { environment } }, observe) {
    let rows = 0
    for (const name of ['put', 'remove', 'view', 'has']) {
      const original = Table.prototype[name]
      Table.prototype[name] = function (...args) {
        rows++
        return original.apply(this, args)
      }
      cleanUp(() => void (Table.prototype[name] = original))
    }
    const transaction = environment.transaction.bind(environment)
    environment.transaction = (work) =>
      transaction(() => {
        rows = 0
        const result = work()
        observe(rows)
        return result
      })
  }

  it('goes in small transactions, and comes out right while the node reads, adds and withdraws', async () => {
    const node = await damagedNode()
    let [largest, rounds, repairing] = [0, 0, true]
    watchTransactions(node, (rows) => (largest = Math.max(largest, rows)))
    const isHalfRepaired = () => node.store.tables.byShelf.count() > SIZE + 2 * rounds + 100
    let servedMeanwhile = false
    const serve = async () => {
      for (; repairing; rounds++) {
        const { uid, text } = the.snippets[rounds]
        assert.equal(await node.ref(uid), text)
        servedMeanwhile ||= isHalfRepaired()
        // Each copy is from a new peer, and so starts a total that the repair has not counted.
        const copy = { role: 'copy', from: `peer ${rounds}` }
        const kept = node.store.snippets.keep(makeSnippet(`copy ${rounds}`), copy)
        await Promise.all([kept, node.add(`meanwhile ${rounds}`), node.withdraw(uid)])
      }
    }
    const repair = check(node, true).finally(() => (repairing = false))
    const [report] = await Promise.all([repair, serve()])

    assert.ok(largest < SIZE / 2, `One transaction handled ${largest} rows`)
    assert.deepEqual([servedMeanwhile, report.ok, report.repaired], [true, true, 3])
    assert.equal((await check(node, false)).ok, true)
    const { usage } = node.store.tables
    assert.deepEqual([usage.of('own').count, usage.of('copy').count], [SIZE, rounds])
  })

  it('keeps what it has done when it is interrupted, and is finished by the next', async () => {
    const node = await damagedNode()
    const stop = new AbortController()
    watchTransactions(node, (rows) => rows > 100 && stop.abort())
    await assert.rejects(check(node, true, stop.signal), { name: 'AbortError' })
    const { present, missing } = node.store.tables.byShelf.check()
    assert.ok(present > 0 && missing > 0)
    assert.equal((await check(node, true)).ok, true)
  })

  it('keeps the totals that begin just before and just after it has counted', async () => {
    const node = await damagedNode()
    const { environment, snippets } = node.store
    const kept = []
    const keepCopy = () =>
      kept.push(
        snippets.keep(makeSnippet(`copy ${kept.length}`), { role: 'copy', from: `peer ${kept.length}` }),
      )
    const hold = environment.holdSnapshot.bind(environment)
    environment.holdSnapshot = () => {
      const snapshot = hold()
      return { ...snapshot, read: (work) => keepCopy() && snapshot.read(work) }
    }
    assert.equal((await check(node, true)).ok, true)
    await Promise.all(kept)
    assert.equal(node.store.tables.usage.of('copy').count, kept.length)
  })

  it('corrects a total once when two repairs run together', async () => {
    const node = await damagedNode()
    await Promise.all([check(node, true), check(node, true)])
    assert.equal((await check(node, false)).ok, true)
  })
})
