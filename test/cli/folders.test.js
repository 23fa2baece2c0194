import assert from 'node:assert/strict'
import { execFileSync } from 'node:child_process'
import fs, { existsSync, linkSync, readdirSync, symlinkSync, truncateSync, writeFileSync } from 'node:fs'
import { syncBuiltinESMExports } from 'node:module'
import { join } from 'node:path'
import { formatUid } from 'pass-tech'
import { gatherFolder } from '../../dist/cli/folders/gather.js'
import { writeFiles } from '../../dist/cli/folders/write.js'
import { range } from '../helpers/checks.js'
import { takeCommands } from '../helpers/commands.js'
import { serve } from '../helpers/http.js'
import { startNetwork, startNode } from '../helpers/nodes.js'
import { cli } from '../helpers/processes.js'
import { seeded } from '../helpers/random.js'
import { cleanUp, shared, temporaryFolder } from '../helpers/scope.js'
import { needTool } from '../helpers/tools.js'
import { makeTree, randomFiles, readTree, treeOf } from '../helpers/trees.js'

const REPRO = {
  'pkg/__init__.py': '',
  'run.sh*': '#!/bin/sh\r\n',
  'src/index.js': '\ufeffé',
  'test/index.js': '2\n',
}
const filesOf = (...paths) => paths.map((path) => ({ path, text: 'new', executable: false }))
const newPath = () => join(temporaryFolder(), 'out')

describe('a folder on the command line', () => {
  const the = shared(async () => {
    const node = await startNode()
    return { node, ...(await takeCommands(node)) }
  })
  const pathsOf = async (uid) => (await the.node.get(uid.trim())).files.map(({ path }) => path)

  it('goes in on one node, and comes out on another with its author off', async () => {
    const { nodes } = await startNetwork(3)
    const folder = makeTree(
      { ...REPRO, '.git/config': '', 'out.log': '', '.gitignore': '*.log' },
      join(temporaryFolder(), 'bug'),
    )
    symlinkSync('run.sh', join(folder, 'link'))
    const { stdout, stderr } = await (await takeCommands(nodes[0])).cli(['add', '.'], { cwd: folder })
    assert.match(stderr, /Took 5 files \(23 B\): .gitignore, pkg\/__init__.py, run.sh, /)
    assert.match(stderr, /Left out: .git\/ \(git's own\), link \(a symbolic link\), out.log \(.gitignore\)/)
    await nodes[0].stop()
    const [uid, out, reader] = [stdout.trim(), newPath(), await takeCommands(nodes[1])]
    assert.equal((await reader.cli(['ref', uid, '-o', out])).status, 0)
    assert.deepEqual(readTree(out), { ...REPRO, '.gitignore': '*.log' })
    const { name, text, files } = await reader.json(['ref', uid])
    assert.deepEqual([name, treeOf(files)], ['bug', readTree(out)])
    assert.equal((await reader.cli(['ref', uid])).stdout, text)
    assert.match(text, /^==> src\/index.js <==\n\ufeffé\n\n==> test\/index.js <==\n2\n$/m)
  })

  it('gives one file by its path or its link, and names the files if there is no such one', async () => {
    const uid = formatUid(await the.node.add([{ path: 'a b/\u00e9', text: 'one' }, ...filesOf('c')]))
    const { url } = await serve({ node: the.node })
    assert.equal((await the.cli(['ref', uid, '--file', 'a b/e\u0301'])).stdout, 'one')
    assert.equal((await cli(['ref', `${url}/raw/${uid}/a%20b/%C3%A9`, '--follow'])).stdout, 'one')
    const { status, stderr } = await the.cli(['ref', uid, '--file', 'b'])
    assert.equal(status, 1)
    assert.match(stderr, /no file "b". It has 2 files: a b\/é, c\./)
    assert.match((await the.cli(['list', '--limit', '1'])).stdout, /2 files: a b\/é, c\n/)
    assert.match((await the.cli(['share', uid])).stderr, /-o DIR" writes its 2 files/)
  })

  it('is made of named files with --together, under their paths', async () => {
    const cwd = makeTree({ ...REPRO, 'src/old.bak': '' })
    const operands = ['./test/index.js', 'src', join(cwd, 'pkg/__init__.py'), 'src/index.js']
    const { stdout } = await the.cli(['add', '--together', ...operands, '--exclude', 'src/*.bak'], { cwd })
    assert.deepEqual(await pathsOf(stdout), ['test/index.js', 'src/index.js', 'pkg/__init__.py'])
    const outside = await the.cli(['add', '--together', 'index.js', '../run.sh'], { cwd: join(cwd, 'src') })
    assert.match(outside.stderr, /\.\.\/run.sh is not a file in the working folder/)
  })

  it('is refused whole for a secret or a binary file, with their names and the remedies', async () => {
    const cwd = makeTree({
      'app/a.js': '1',
      'app/.env': 'A=b',
      'app/img/x.png': Buffer.of(0x89, 0),
      'app/old.txt': Buffer.of(0xe9),
    })
    const before = (await the.node.status()).snippets.own
    const { status, stderr } = await the.cli(['add', 'app/a.js', 'app'], { cwd })
    assert.equal(status, 2)
    assert.match(
      stderr,
      /2 files cannot be published: img\/x.png, old.txt.*--exclude.*secret: .env .*--force/,
    )
    const flags = ['--exclude', '*.png', '--exclude', 'app/old.txt']
    const dry = await the.cli(['add', 'app', ...flags, '--dry-run'], { cwd })
    assert.deepEqual([dry.status, dry.stdout], [2, '.env\na.js\n'])
    assert.match(dry.stderr, /Left out: img\/x.png \(--exclude\)\nLeft out: old.txt/)
    const listed = await the.json(['add', 'app', ...flags, '--dry-run', '--force'], { cwd })
    assert.deepEqual(listed.files[1], { path: 'a.js', bytes: 1, executable: false })
    assert.equal((await the.node.status()).snippets.own, before)
    const forced = await the.cli(['add', 'app', ...flags, '--force'], { cwd })
    assert.deepEqual(await pathsOf(forced.stdout), ['.env', 'a.js'])
  })

  it('warns of a secret that is named by itself, and takes it', async () => {
    const { status, stderr } = await the.cli(['add', '.env', '--dry-run'], {
      cwd: makeTree({ '.env': 'A=b' }),
    })
    assert.equal(status, 0)
    assert.match(stderr, /Warning: .env looks like a secret/)
  })

  it('is refused at a limit within a small heap, and the message names the limit', async () => {
    const many = makeTree(Object.fromEntries(range(1001).map((number) => [`deps/${number}`, ''])))
    const large = makeTree({ a: 'x'.repeat(5 * 2 ** 20), b: 'x'.repeat(5 * 2 ** 20 + 1) })
    const huge = makeTree({ image: '' })
    truncateSync(join(huge, 'image'), 2 ** 36)
    const env = { NODE_OPTIONS: '--max-old-space-size=48' }
    for (const [folder, limit] of [
      [many, /1,000 files.*At least 1001 of them are in deps\/.*--exclude/],
      [large, /10 MiB in all.*largest: b \(5 MiB\)/],
      [huge, /10 MiB in all.*image \(64 GiB\)/],
    ]) {
      const { status, stderr } = await the.cli(['add', folder], { env })
      assert.equal(status, 2)
      assert.match(stderr, limit)
    }
  })

  it('comes back from an export, as a record and as ordinary files with no name used twice', async () => {
    const [first, second] = [await startNode({ listen: [] }), await startNode({ listen: [] })]
    const uids = []
    for (const [content, name] of [
      ['oldest', 'Notes.txt'],
      ['newest', 'notes.txt'],
      [filesOf('a/b', 'c'), 'bug'],
      ['unnamed', null],
      ['hostile', '../.git'],
      ['hidden', '.git'],
      [filesOf('.git/config'), 'repo'],
    ])
      uids.push(formatUid(await first.add(content, { name })))
    const [author, heir, out] = [await takeCommands(first), await takeCommands(second), newPath()]
    assert.deepEqual(await author.json(['export', '--files', out]), { exported: 7, damaged: [] })
    assert.deepEqual(readTree(out), {
      'notes.txt': 'newest',
      [`Notes-${uids[0].slice(0, 8)}.txt`]: 'oldest',
      'bug/a/b': 'new',
      'bug/c': 'new',
      [`${uids[3]}.txt`]: 'unnamed',
      '.._.git': 'hostile',
      [`.git-${uids[5].slice(0, 8)}`]: 'hidden',
      repo: '==> .git/config <==\nnew\n',
    })
    assert.match((await author.cli(['export', '--files', out])).stderr, /It is not empty/)
    await heir.cli(['import', '-'], { input: (await author.cli(['export', '-'])).stdout })
    assert.deepEqual((await second.get(uids[2])).files, filesOf('a/b', 'c'))
    assert.equal((await heir.json(['check'])).records, 7)
    assert.deepEqual((await heir.json(['list'])).flatMap(({ files }) => files ?? []).sort(), [1, 2])
  })
})

describe('reading a folder', () => {
  it('leaves out what git leaves out, for random rules in nested files', async function () {
    const git = (cwd, ...args) =>
      execFileSync(needTool(this, 'git'), args, { cwd, env: { HOME: cwd }, encoding: 'utf8' })
    const NAMES = ['a', 'A', 'b.log', 'build', '#c', '!d', 'e f', '[g]', 'à']
    const GLOBS = [
      ...NAMES,
      '*',
      '**',
      '*.log',
      '?',
      '[a-b]*',
      '[!a]',
      '[[:upper:]]',
      '\\#c',
      '\\!d',
      '\\[g]',
      'b*d',
    ]
    for (const seed of range(60)) {
      const { pick, list } = seeded(`ignore ${seed}`)
      const rule = () =>
        pick(['', '', '!']) +
        pick(['', '', '/']) +
        [pick(GLOBS), ...list(1, () => pick(GLOBS))].join('/') +
        pick(['', '', '/', ' '])
      const rules = () => pick(['', '', '\ufeff']) + list(4, rule).join(pick(['\n', '\r\n']))
      const folders = [
        '',
        ...range(6).map(() => `${[pick(NAMES), ...list(2, () => pick(NAMES))].join('/')}/`),
      ]
      const paths = folders.flatMap((folder) => NAMES.map((name) => folder + name))
      const files = paths.filter((path) => !paths.some((other) => other.startsWith(`${path}/`)))
      const root = makeTree(
        Object.fromEntries([
          ...files.map((path) => [path, '']),
          ...folders.map((folder) => [`${folder}.gitignore`, rules()]),
        ]),
      )
      git(root, 'init', '-q', '--template=', '-b', 'main')
      makeTree({ '.git/info/exclude': rules() }, root)
      const expected = git(root, 'ls-files', '-z', '--others', '--exclude-standard').split('\0').slice(0, -1)
      const found = (await gatherFolder(root, {})).files.map(({ path }) => path)
      assert.deepEqual(found.sort(), expected.sort(), `seed ${seed}`)
    }
  })

  it('takes a folder that an inner file of rules lets in again', async () => {
    const root = makeTree({
      '.gitignore': 'build/\n*.o',
      'a [1]/.gitignore': '!build/',
      'a [1]/build/x': '',
      'a [1]/build/y.o': '',
    })
    const { files } = await gatherFolder(root, { exclude: ['.gitignore'] })
    assert.deepEqual(Object.keys(treeOf(files)), ['a [1]/build/x'])
  })

  it('uses a declared encoding only for the files that are not UTF-8', async () => {
    const root = makeTree({ new: 'café', old: Buffer.from('café', 'latin1') })
    assert.deepEqual(treeOf((await gatherFolder(root, { encoding: 'latin1' })).files), {
      new: 'café',
      old: 'café',
    })
  })

  it('tells the files that the repository around it ignores, unless that ignores them all', async () => {
    const root = makeTree({
      '.git/HEAD': '',
      '.gitignore': '*.yaml\nvendor/',
      'a/b/c.yaml': '',
      'a/b/d': '',
      'vendor/e': '',
    })
    assert.deepEqual((await gatherFolder(join(root, 'a'), {})).ignoredAbove, ['b/c.yaml'])
    assert.deepEqual((await gatherFolder(join(root, 'vendor'), {})).ignoredAbove, [])
  })

  it('passes over a pipe, converts what has a mark, and names a file whose name will not do', async () => {
    const root = makeTree({ wide: Buffer.from('\ufeffé', 'utf16le') })
    execFileSync('mkfifo', [join(root, 'pipe')])
    const { files, leftOut } = await gatherFolder(root, {})
    assert.deepEqual(
      [treeOf(files), leftOut],
      [{ wide: 'é' }, [{ path: 'pipe', reason: 'not a regular file' }]],
    )
    makeTree({ 'Icon\r': '' }, root)
    assert.match((await gatherFolder(root, {})).refusal.message, /Icon\\u000d.*control character/)
    writeFileSync(Buffer.concat([Buffer.from(`${root}/caf`), Buffer.of(0xe9)]), '')
    await assert.rejects(async () => gatherFolder(root, {}), /caf.: Its name is not UTF-8/)
  })
})

describe("writing a stranger's files", () => {
  it('gives back random trees', () => {
    for (const seed of range(40)) {
      const [files, out] = [randomFiles(seeded(`written ${seed}`)), newPath()]
      writeFiles(out, files)
      assert.deepEqual(readTree(out), treeOf(files))
    }
  })

  it('replaces a file only with --force, and keeps the others', () => {
    const out = makeTree({ 'a/old': 'old', kept: 'old' })
    assert.throws(() => writeFiles(out, filesOf('b', 'a/old')), /already has a\/old.*--force/)
    assert.deepEqual(readTree(out), { 'a/old': 'old', kept: 'old' })
    writeFiles(out, filesOf('b', 'a/old', 'a/c/d'), { force: true })
    assert.deepEqual(readTree(out), { 'a/old': 'new', kept: 'old', b: 'new', 'a/c/d': 'new' })
    assert.deepEqual(readdirSync(out), ['a', 'b', 'kept'])
  })

  it('goes through no link, also with --force', () => {
    const [outside, out] = [makeTree({ precious: 'old' }), makeTree({ 'folder/x': 'old', file: 'old' })]
    symlinkSync(outside, join(out, 'door'))
    symlinkSync(join(outside, 'precious'), join(out, 'soft'))
    symlinkSync(join(outside, 'absent'), join(out, 'dangling'))
    linkSync(join(outside, 'precious'), join(out, 'hard'))
    const before = readTree(out)
    for (const path of [
      'door/new',
      'door/precious',
      'dangling/x',
      'file/x',
      'folder',
      '.git/hooks/pre-commit',
    ])
      assert.throws(() => writeFiles(out, filesOf('first', path), { force: true }), /Nothing was written/)
    assert.throws(() => writeFiles(out, filesOf('dangling')), /--force/)
    assert.deepEqual(readTree(out), before)
    writeFiles(out, filesOf('soft', 'dangling', 'hard'), { force: true })
    assert.deepEqual(readTree(outside), { precious: 'old' })
    assert.deepEqual(readTree(out), { ...before, soft: 'new', dangling: 'new', hard: 'new' })
  })

  it('leaves all as it was, whichever step fails', () => {
    const real = { writeFileSync: fs.writeFileSync, renameSync: fs.renameSync }
    const restore = () => syncBuiltinESMExports(Object.assign(fs, real))
    cleanUp(restore)
    const [old, fresh] = [makeTree({ 'a/b': 'old', c: 'old' }), join(newPath(), 'deeper')]
    for (const [out, steps] of [
      [old, 8],
      [fresh, 6],
    ]) {
      for (const failing of range(steps)) {
        let step = 0
        for (const [name, call] of Object.entries(real))
          fs[name] = (...args) => (step++ === failing ? real.writeFileSync('/dev/full', 'x') : call(...args))
        syncBuiltinESMExports()
        assert.throws(() => writeFiles(out, filesOf('a/b', 'c', 'd/e'), { force: true }), /The disk is full/)
        restore()
        assert.deepEqual([readTree(old), readdirSync(old)], [{ 'a/b': 'old', c: 'old' }, ['a', 'c']])
        assert.ok(!existsSync(join(fresh, '..')))
      }
    }
  })
})
