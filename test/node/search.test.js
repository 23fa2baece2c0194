import assert from 'node:assert/strict'
import { spawnSync } from 'node:child_process'
import { readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { formatUid } from 'pass-tech'
import { realTexts, SIGNED, uidsOf } from '../helpers/authors.js'
import { failureOf, mapConcurrently, range, until } from '../helpers/checks.js'
import { addDocument, numbered } from '../helpers/documents.js'
import { keepOwn, makeSnippet, movableClock, startNode } from '../helpers/nodes.js'
import { seeded } from '../helpers/random.js'
import { shared, temporaryFolder } from '../helpers/scope.js'
import { needTool } from '../helpers/tools.js'

const namesOf = (items) => items.map(({ name }) => name)
const PROSE = [
  'ΟΔΥΣΣΕΥΣ',
  'ο οδυσσευς φεύγει',
  'Straße',
  'STRASSE',
  'STRAẞE',
  'Привет, МИР',
  'привет',
  '300 \u212a',
  'Waſſer',
  'İstanbul',
  'ıslak ISLAK',
  'ǅungla',
  '数据库连接失败',
  'تعذر الاتصال',
  'caf\u00e9',
  'cafe\u0301',
  '𐐀𐐁',
  '5 µs',
  'ᏣᎳᎩ',
  'ᲗᲑᲘᲚᲘᲡᲘ',
  'a.*b [x] (y) \\d ^$ a/b',
  '🙂 done',
]
const WORDS = [
  'οδυσσευσ',
  'ß',
  'strasse',
  'мир',
  'ПРИВ',
  '300 k',
  'wasser',
  'i̇st',
  'İST',
  'islak',
  'ǆ',
  '连接',
  'الاتصال',
  'CAFÉ',
  'cafe',
  '𐐨',
  '5 Μs',
  'ꮳꮃ',
  'თბილისი',
  'a.*b',
  '[x]',
  '\\d',
  '^$',
  'a/b',
  '🙂',
  'function',
  'THE',
  '=>',
  'no such words',
]

describe('search', () => {
  const the = shared(async () => ({ node: await startNode({ listen: [] }) }))

  it('finds exactly the texts that ripgrep finds, and their lines, in real source files and prose', async function () {
    const rg = needTool(this, 'rg')
    const node = await startNode({ listen: [] }, { oneScannerRecords: 100 })
    const [folder, random] = [temporaryFolder(), seeded('search')]
    const texts = [...PROSE]
    for (const text of realTexts(3000)) if (random.below(8) === 0 && texts.push(text) === 600) break
    await mapConcurrently(texts, 64, async (text) =>
      writeFileSync(join(folder, formatUid(await node.add(text))), text),
    )
    const drawn = range(25).flatMap(() => {
      const line = [...random.pick(random.pick(texts).split('\n'))]
      const start = random.below(line.length + 1)
      return (
        line
          .slice(start, start + 2 + random.below(9))
          .join('')
          .toUpperCase() || []
      )
    })
    let total = 0
    for (const word of [...WORDS, ...drawn]) {
      const { stdout } = spawnSync(rg, ['-inF', '--no-config', '-or', '', '-e', word, '.'], {
        cwd: folder,
        encoding: 'utf8',
        maxBuffer: 1e8,
      })
      const expected = new Set(stdout.match(/[a-z2-7]{26}:\d+/g))
      const found = (await node.search([word])).flatMap(({ uid, matches }) =>
        matches.map(({ line }) => `${formatUid(uid)}:${line}`),
      )
      assert.deepEqual(new Set(found), expected, word)
      total += found.length
    }
    assert.ok(total > 1000)
  })

  it('gives the same pages in the same order when several processes share the work', async () => {
    const node = await startNode({ listen: [] }, { oneScannerRecords: 0 })
    await mapConcurrently(range(120), 16, (index) => node.add(`${index % 3 ? 'needle' : 'hay'} ${index}`))
    const expected = (await node.catalogue.page(node.catalogue.queryOf({}), { limit: 1000 })).items.filter(
      ({ firstLine }) => firstLine.startsWith('needle'),
    )
    assert.equal(expected.length, 80)
    for (const limit of [1, 7, 79, 80]) {
      const found = []
      for (let page; !page || page.next; found.push(...page.items)) {
        page = await node.catalogue.page(node.catalogue.queryOf({}, 'needle'), { cursor: page?.next, limit })
        assert.ok(page.items.length <= limit)
      }
      assert.deepEqual(uidsOf(found), uidsOf(expected), `pages of ${limit}`)
    }
  })

  it('needs every word, in the text, the name or a path, and gives each line with its file', async () => {
    const files = [
      { path: 'src/Quux.js', text: 'one\r\nlet plugh\r\n' },
      { path: 'notes.md', text: '\n\nXYZZY and plugh' },
    ]
    const uid = await the.node.add(files, { name: 'frobnicator' })
    await the.node.add('plugh alone')
    const [found, ...others] = await the.node.search('plugh xyzzy quux FROBN')
    assert.deepEqual([found.uid, found.files, others], [uid, 2, []])
    assert.deepEqual(found.matches, [
      { path: 'src/Quux.js', line: 2, text: 'let plugh' },
      { path: 'notes.md', line: 3, text: 'XYZZY and plugh' },
    ])
    assert.deepEqual((await the.node.search(['frobnicator']))[0].matches, [])
    assert.equal((await the.node.search('"and plugh"')).length, 1)
    // Neither the lines between files nor the labels of a record are part of what its author wrote.
    for (const word of ['==>', 'document', '"plugh and"']) assert.deepEqual(await the.node.search(word), [])
  })

  it('gets through a text that repeats itself with the longest words, which backtracking would take many minutes for', async () => {
    const node = await startNode({ listen: [] })
    await node.add(`${'A'.repeat(4_000_000)}\n${'a'.repeat(250)}B${'a'.repeat(250)}`)
    const words = range(32).map((at) => `${'a'.repeat(249 - 7 * at)}b${'a'.repeat(7 * at)}`)
    assert.deepEqual(
      (await node.search(words))[0].matches.map(({ line }) => line),
      [2],
    )
    assert.equal(await failureOf(node.search('a'.repeat(251))), 'INVALID_OPTION')
  })

  it('finds a word beside a NUL, cuts a long line around the word, and says when it leaves lines out', async () => {
    await the.node.add(`a\0waldo\n${'🙂'.repeat(5000)}x WALDO ${'y'.repeat(5000)}`)
    const [{ matches }] = await the.node.search(['waldo'])
    assert.equal((await the.node.search(['a\0w'])).length, 1)
    assert.match(matches[1].text, /^…(?:🙂)+x WALDO y+…$/u)
    assert.ok(matches[1].text.length <= 502)
    await the.node.add('garply\n'.repeat(10_001))
    const [many] = await the.node.search('garply')
    assert.deepEqual([many.matches.length, many.moreMatches], [10_000, true])
  })

  it('refuses words and filters that cannot be meant, by name', async () => {
    for (const words of [[], '  ', [''], ['a\nb'], ['\ud800'], [7], undefined, range(33).map(String)])
      assert.equal(await failureOf(the.node.search(words)), 'INVALID_OPTION')
    for (const [filters, cause] of [
      [{ since: 'last week' }, /not a time/],
      [{ since: '2026-02-30' }, /not a time/],
      [{ limit: 0 }, /limit/],
      [{ name: '' }, /pattern/],
      [{ author: 'nobody' }, /neither an author id nor a name/],
      [{ author: the.node.author.slice(0, 40) }, /mistyped or partial author id/],
      [{ sinse: '3d' }, /"sinse" is not an option/],
    ])
      await assert.rejects(the.node.list(filters), { code: 'INVALID_OPTION', message: cause })
  })

  it('gives no text whose record is damaged', async () => {
    const uid = await the.node.add('thud')
    const { tables, writer } = the.node.store
    await writer.commit(() =>
      tables.records.set(
        uid,
        Buffer.from(tables.records.find(uid).toString('latin1').replace('thud', 'THUD'), 'latin1'),
      ),
    )
    assert.deepEqual(await the.node.search('thud'), [])
  })

  it('sees a store that has grown since its process began, survives the death of that, and ends it with the node', async () => {
    const node = await startNode({ listen: [] })
    const scanners = () =>
      readFileSync(`/proc/${process.pid}/task/${process.pid}/children`, 'utf8')
        .split(' ')
        .filter((pid) => pid && readFileSync(`/proc/${pid}/cmdline`, 'utf8').includes(node.dataFolder))
    assert.deepEqual(await node.search('needle'), [])
    await node.add(`${'hay\n'.repeat(2_000_000)}needle`)
    assert.equal((await node.search('needle'))[0].matches[0].line, 2_000_001)
    process.kill(Number(scanners()[0]), 'SIGKILL')
    await until(async () => !(await failureOf(node.search('needle'))))
    assert.equal(scanners().length, 1)
    await node.stop()
    assert.deepEqual([scanners(), await failureOf(node.search('needle'))], [[], 'STOPPED'])
  })
})

describe('list', () => {
  it('has each document once, newest first, with its marks, and loses what is withdrawn or has expired', async () => {
    const clock = movableClock()
    const node = await startNode({ listen: [] }, { now: clock.now })
    const plan = await addDocument(node, ['plan old', 'plan new', 'plan newest'], {
      name: 'plan.md',
      ...SIGNED,
    })
    await node.add('plan brief', { name: 'brief.log', expires: '1h' })
    await keepOwn(node, makeSnippet('plan pinned', { name: 'pinned.log' }))
    const marks = async () =>
      (await node.list()).map(({ name, revision, author, pinned }) => [name, revision, author, pinned])
    assert.deepEqual(await marks(), [
      ['brief.log', 1, null, false],
      ['plan.md', 3, node.author, false],
      ['pinned.log', 1, null, true],
    ])
    assert.deepEqual(await node.search('old'), [])
    await node.withdraw(numbered(plan.uid, 3))
    clock.advance(7_200_000)
    for (const items of [await node.search('plan', { limit: 1 }), await node.list({ author: node.author })])
      assert.deepEqual(uidsOf(items), [formatUid(plan.uids[1])])
    await node.withdraw(plan.uid)
    assert.deepEqual(
      [namesOf(await node.list()), await node.list({ author: node.author })],
      [['pinned.log'], []],
    )
  })

  it('filters by name, path and time, across pages', async () => {
    const clock = movableClock()
    const node = await startNode({ listen: [] }, { now: clock.now })
    await mapConcurrently(range(1100), 128, (index) => node.add('x', { name: `${index}.txt` }))
    await node.add('x', { name: 'Old.LOG' })
    clock.advance(5 * 86_400_000)
    await node.add([{ path: 'logs/.run/new.log', text: 'x' }], { name: 'repro' })
    assert.equal(new Set(uidsOf(await node.list())).size, 1102)
    assert.equal((await node.search('x', { limit: 1050 })).length, 1050)
    for (const [filters, names] of [
      [{ name: '*.log' }, ['repro', 'Old.LOG']],
      [{ name: 'logs/**' }, ['repro']],
      [{ name: '{7,repro}' }, ['repro']],
      [{ name: '109[89].tx?' }, ['1099.txt', '1098.txt']],
      [{ since: '3d' }, ['repro']],
      [{ since: new Date(clock.now() + 60_000) }, []],
      [{ since: '2020-01-01', limit: 2 }, ['repro', 'Old.LOG']],
    ]) {
      assert.deepEqual(namesOf(await node.list(filters)), names)
      assert.deepEqual(namesOf(await node.search('x', filters)), names)
    }
  })

  it('shows copies for others only when asked, and never the cache', async () => {
    const node = await startNode({ listen: [] })
    await node.store.snippets.keep(makeSnippet('text', { name: 'copy' }), { role: 'copy', from: 'peer' })
    await node.store.snippets.keep(makeSnippet('text', { name: 'cache' }), { role: 'cache', from: '' })
    await node.add('text', { name: 'own' })
    for (const browse of [(filters) => node.list(filters), (filters) => node.search('text', filters)]) {
      assert.deepEqual(namesOf(await browse({})), ['own'])
      assert.deepEqual(namesOf(await browse({ held: true })), ['own', 'copy'])
      assert.deepEqual(await browse({ followed: true }), [])
    }
  })

  it("has an author's list again after an export and an import", async () => {
    const [from, to] = [await startNode({ listen: [], sign: true }), await startNode({ listen: [] })]
    await addDocument(from, ['1', '2'])
    await from.add('3')
    await from.add('unsigned', { sign: false })
    await to.dataTools.importLines(from.dataTools.exportPage().lines)
    const { author } = from
    assert.equal((await from.list({ author })).length, 2)
    assert.deepEqual(await to.list({ author }), await from.list({ author }))
  })
})
