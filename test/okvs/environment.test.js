import assert from 'node:assert/strict'
import { existsSync, readFileSync, statSync, truncateSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { codecs, openEnvironment, pack } from '../../dist/okvs/index.js'
import { range, until } from '../helpers/checks.js'
import { environment } from '../helpers/okvs.js'
import { printed, ROOT, run, start } from '../helpers/processes.js'
import { seeded } from '../helpers/random.js'
import { temporaryFolder } from '../helpers/scope.js'

const TEXT = { key: codecs.utf8, value: codecs.utf8 }

async function filled(options, path, count = 300) {
  const env = environment(options, path)
  const db = env.database('db', TEXT)
  await env.transaction(() =>
    db.setAll(range(count).map((n) => [`key ${n}`, `plain ${n} `.repeat(n % 50 === 0 ? 900 : 9)])),
  )
  return { env, db }
}

/** Another process, with `env` and `db` open on a path. */
const other = (path, code, ...options) => [
  [
    process.execPath,
    '--input-type=module',
    '-e',
    `import { codecs, openEnvironment } from 'pass-tech/okvs'
    const env = openEnvironment(process.argv[1])
    const db = env.database('db', { key: codecs.utf8, value: codecs.utf8 })
    ${code}`,
    path,
  ],
  { cwd: ROOT, ...options },
]

describe('an environment', () => {
  it('has the file mode and the single file that it is asked for', async () => {
    const path = join(temporaryFolder(), 'deep/one')
    await filled({ noSubdirectory: true, mode: 0o640 }, path)
    assert.deepEqual([statSync(path).isFile(), statSync(path).mode & 0o777], [true, 0o640])
  })

  for (const options of [
    { noSync: true },
    { noMetaSync: true },
    { writeMap: true },
    { writeMap: true, mapAsync: true },
    { noReadAhead: true, noMemInit: true, pageSize: 8192 },
    { password: 'pw' },
  ]) {
    it(`commits, rolls back, copies and reopens with ${JSON.stringify(options)}`, async () => {
      const { env, db } = await filled(options)
      await assert.rejects(
        env.transaction(() => [db.clear(), assert.fail('undo')]),
        /undo/,
      )
      await env.sync()
      const copies = [temporaryFolder(), temporaryFolder()]
      await env.copy(copies[0])
      await env.copy(copies[1], { compact: !options.password })
      const entries = [...db.entries()]
      assert.deepEqual([entries.length, env.stats().pageSize === 8192], [300, 'pageSize' in options])
      await env.close()
      for (const path of [env.path, ...copies]) {
        assert.deepEqual(
          [
            ...environment({ ...options, checkPages: true }, path)
              .database('db', TEXT)
              .entries(),
          ],
          entries,
        )
        assert.equal(readFileSync(join(path, 'data.mdb')).includes('plain 7 '), !options.password)
      }
    })
  }

  it('refuses a wrong, missing or needless password', async () => {
    const [secret, plain] = [(await filled({ password: 'right' })).env, (await filled()).env]
    await Promise.all([secret.close(), plain.close()])
    for (const [{ path }, password] of [[secret, 'wrong'], [secret], [plain, 'any']]) {
      assert.throws(() => openEnvironment(path, { password }), { code: 'BAD_PASSWORD' })
    }
  })

  it('only reads when it is read-only', async () => {
    const { env } = await filled()
    assert.throws(() => openEnvironment(env.path), { code: 'INCOMPATIBLE' })
    await env.close()
    const reader = environment({ readOnly: true }, env.path)
    assert.equal(reader.database('db', TEXT).count(), 300)
    await assert.rejects(
      reader.transaction(() => 1),
      { code: 'READ_ONLY' },
    )
    assert.throws(() => reader.database('new', TEXT), { code: 'NOT_FOUND' })
    assert.throws(() => openEnvironment(join(env.path, 'absent'), { readOnly: true }), { code: 'NOT_FOUND' })
    assert.equal(existsSync(join(env.path, 'absent')), false)
  })

  it('keeps to its limits on size, databases and readers', async () => {
    const { env, db } = await filled({ maxSize: 200_000, maxDatabases: 1, maxReaders: 4 })
    await assert.rejects(
      env.transaction(() => db.set('large', 'x'.repeat(200_000))),
      { code: 'MAP_FULL' },
    )
    assert.equal(await env.transaction(() => db.delete('key 0')), true)
    assert.throws(() => env.database('second', TEXT), { code: 'DATABASES_FULL' })
    const holdMany = async () => {
      for (const n of range(6)) {
        await env.transaction(() => db.set('n', String(n)))
        env.holdSnapshot()
      }
    }
    await assert.rejects(holdMany(), { code: 'READERS_FULL' })
  })

  it('names a mistyped option, and refuses sizes and values that LMDB or a codec cannot hold', async () => {
    for (const options of [{ mapSize: 1 }, { maxSize: '1' }, { mapAsync: true }])
      assert.throws(() => environment(options), { code: 'BAD_OPTION' })
    const { env, db } = await filled()
    const fixed = env.database('fixed', { ...TEXT, duplicates: true, valueSize: 2 })
    const long = 'k'.repeat(env.stats().maxKeySize + 1)
    await env.transaction(() => {
      for (const write of [() => db.set('', 'v'), () => db.set(long, 'v'), () => fixed.set('k', 'abc')])
        assert.throws(write, { code: 'BAD_SIZE' })
      for (const value of ['\ud800', 5]) assert.throws(() => db.set('k', value), { code: 'BAD_VALUE' })
      assert.deepEqual(
        [db.find(long), db.has(''), db.delete(long), db.count({ lt: '' })],
        [undefined, false, false, 0],
      )
    })
  })

  it('creates, lists, copies, renames and drops databases', async () => {
    const { env, db } = await filled()
    const plain = env.database(null, TEXT)
    const many = env.database('many', { ...TEXT, duplicates: true })
    await env.transaction(() => [plain.clear(), many.setGroups([['k', ['a', 'b']]])])
    assert.equal(env.database('db', TEXT), db)
    assert.throws(() => env.database('db', { ...TEXT, exclusive: true }), { code: 'KEY_EXISTS' })
    assert.throws(() => env.database('absent', { ...TEXT, create: false }), { code: 'NOT_FOUND' })

    await env.copyDatabase('db', 'twin')
    await assert.rejects(env.renameDatabase('many', 'twin'), { code: 'KEY_EXISTS' })
    await env.renameDatabase('many', 'moved')
    await env.dropDatabase('db')
    assert.deepEqual(env.databases(), ['moved', 'twin'])
    for (const gone of [db, many]) assert.throws(() => gone.count(), { code: 'CLOSED' })
    assert.throws(() => env.database('moved', TEXT), { code: 'INCOMPATIBLE' })
    assert.deepEqual([...env.database('moved', { ...TEXT, duplicates: true }).groups()], [['k', ['a', 'b']]])
    assert.deepEqual([env.database('twin', TEXT).stats().entries, env.database('db', TEXT).count()], [300, 0])
    await env.closeDatabase('twin')
    assert.equal(env.database('twin', { key: codecs.bytes, value: codecs.bytes }).count(), 300)
  })

  it('counts a copy against its size, keeps no handle for it, and checks its name', async () => {
    const { env } = await filled({ maxDatabases: 2, maxSize: 700_000 })
    for (const name of ['a', 'b', null]) await env.copyDatabase('db', name)
    await env.dropDatabase(null)
    for (const name of ['', 'a\0b'])
      await assert.rejects(env.renameDatabase('db', name), { code: 'BAD_OPTION' })
    await assert.rejects(
      async () => {
        for (const n of range(9)) await env.copyDatabase('db', `copy ${n}`)
      },
      { code: 'MAP_FULL' },
    )
    assert.ok(env.stats().dataSize <= 700_000)
  })

  it('refuses a write to a database that another process has renamed', async () => {
    const { env, db } = await filled()
    await run(...other(env.path, `await env.renameDatabase('db', 'moved')`))
    await assert.rejects(
      env.transaction(() => db.set('k', 'v')),
      { code: 'CLOSED' },
    )
  })

  it('refuses mistyped options of a write, a range and a foreign key, and a walk that leaves its snapshot', async () => {
    const { env, db } = await filled()
    const calls = [
      () => db.set('k', 'v', { noOverwite: true }),
      () => db.count({ limit: -1 }),
      () => [...db.keys({ from: 'a' })],
      () => env.foreignKey('f', { from: db, to: db, key: String, onDelete: 'casade' }),
    ]
    for (const call of calls) assert.throws(call, { code: 'BAD_OPTION' })
    assert.throws(() => env.snapshot(() => db.keys()), { code: 'BAD_TRANSACTION' })
  })

  it("lists another process's reader, frees it once that has died, and sees that one's commits", async () => {
    const { env, db } = await filled()
    const running = start(
      ...other(
        env.path,
        `await env.transaction(() => db.set('from', 'afar')); env.holdSnapshot(); console.log('ready'); setTimeout(() => {}, 60_000)`,
      ),
    )
    await printed(running, /ready/)
    assert.equal(
      env.snapshot(() => db.get('from')),
      'afar',
    )
    assert.ok(
      env
        .readers()
        .some(
          ({ pid, transaction }) => pid === running.child.pid && transaction === env.stats().lastTransaction,
        ),
    )
    await running.stop('SIGKILL')
    assert.deepEqual([env.checkReaders(), env.checkReaders()], [1, 0])
  })

  it('refuses a file that is cut short or overwritten, and leaves it as it is', async () => {
    const { env } = await filled({}, undefined, 3000)
    await env.close()
    const file = join(env.path, 'data.mdb')
    const whole = readFileSync(file)
    const noise = seeded('noise').bytes(whole.length)
    const middle = Math.round(whole.length / 8192) * 4096
    const forms = [10, 4096, 8192, middle, whole.length - 4096].map((size) => whole.subarray(0, size))
    forms.push(noise, Buffer.concat([whole.subarray(0, 8192), noise.subarray(8192)]))
    for (const damaged of forms) {
      writeFileSync(file, damaged)
      assert.throws(() => openEnvironment(env.path), { code: 'CORRUPTED' })
      assert.ok(readFileSync(file).equals(damaged))
    }
    writeFileSync(file, Buffer.from(whole).fill(0, middle, middle + 8 * 4096))
    assert.throws(() => openEnvironment(env.path, { checkPages: true }), { code: 'CORRUPTED' })
    writeFileSync(file, whole)
    truncateSync(file, whole.length + 4096)
    assert.equal(environment({ checkPages: true }, env.path).database('db', TEXT).count(), 3000)
  })
})

describe('a transaction', () => {
  it('shares a commit with those that wait with it, and fails alone', async () => {
    const { env, db } = await filled()
    const before = env.stats().lastTransaction
    const results = await Promise.allSettled(
      range(50).map((n) => env.transaction(() => [db.set(`new ${n}`, 'v'), assert.notEqual(n, 7), n][2])),
    )
    assert.deepEqual(
      results.map(({ value }) => value),
      range(50).with(7, undefined),
    )
    assert.deepEqual([db.count({ prefix: 'new' }), env.stats().lastTransaction], [49, before + 1])
  })

  it('shares it with no more than 1,023 others, and keeps its place in the order', async () => {
    const { env, db } = await filled()
    const before = env.stats().lastTransaction
    const counts = await Promise.all(
      range(2049).map((n) =>
        env.transaction(() => [db.count({ prefix: 'new' }), db.set(`new ${n}`, 'v')][0]),
      ),
    )
    assert.deepEqual([counts, env.stats().lastTransaction], [range(2049), before + 3])
  })

  it('is refused, with nothing written, when its callback is async', async () => {
    const { env, db } = await filled()
    const write = () => db.set('half', 'done')
    for (const work of [
      async () => write(),
      () => Promise.resolve(write()),
      () => env.nested(async () => write()),
      () => env.transaction(write),
    ]) {
      await assert.rejects(env.transaction(work), { code: 'BAD_TRANSACTION' })
    }
    assert.throws(write, { code: 'BAD_TRANSACTION' })
    await assert.rejects(
      env.transaction(() => env.snapshot(write)),
      { code: 'READ_ONLY' },
    )
    assert.equal(db.has('half'), false)
  })

  it('rolls back when an index could not follow a write, even if the error is caught', async () => {
    const { env, db } = await filled()
    env.index('by-value', db, (value) => [value])
    await assert.rejects(
      env.transaction(() => assert.throws(() => db.set('k', 'v'.repeat(5000)))),
      { code: 'BAD_SIZE' },
    )
    assert.equal(db.has('k'), false)
  })

  it('does not show in a snapshot held from before it', async () => {
    const { env, db } = await filled()
    const held = env.holdSnapshot()
    env.database('opened meanwhile', TEXT)
    await env.transaction(() => db.clear())
    assert.deepEqual(
      held.read(() => [db.count(), [...db.keys()].length, db.has('key 1'), db.get('key 1')]),
      [300, 300, true, 'plain 1 '.repeat(9)],
    )
    assert.equal(db.count(), 0)
    held.close()
    assert.throws(() => held.read(() => 1), { code: 'CLOSED' })
  })

  it('may change what it is walking, and a walk may outlive it and the environment', async () => {
    const { env, db } = await filled()
    const walk = await env.transaction(() => {
      for (const key of db.keys({ prefix: 'key 1' }))
        assert.ok(db.delete(key) && (db.delete(`${key}0`), true))
      const begun = db.keys()
      begun.next()
      return begun
    })
    assert.deepEqual([walk.next().value, db.count({ prefix: 'key 1' })], ['key 2', 0])
    await env.close()
    assert.throws(() => walk.next(), { code: 'CLOSED' })
  })

  /** Runs `code` once the write thread has been started, and before the transaction's work. */
  const asItBegins = (code) =>
    run(
      ...other(
        temporaryFolder(),
        `const written = env.transaction(() => db.set('k', 'v'))
        const fail = () => { throw new Error('the cause') }
        setImmediate(() => { ${code} })`,
      ),
    )

  for (const [ending, code, expected] of [
    ['exits', 'process.exit(7)', 7],
    ['exits again in a listener', `process.on('exit', () => process.exit(8)).exit(7)`, 8],
    ['crashes', 'fail()', 1],
    ['crashes in its handler of crashes', `process.on('uncaughtException', fail); fail()`, 7],
  ]) {
    it(`that is just beginning leaves its status to a process that ${ending}`, async () => {
      const { status, stderr } = await asItBegins(code)
      assert.equal(status, expected)
      assert.match(stderr, code.includes('fail') ? /Error: the cause/ : /^$/)
    })
  }

  it('that is just beginning is committed by a process that survives an uncaught error', async () => {
    const { stdout } = await asItBegins(
      `process.on('uncaughtException', () => written.then(() => console.log(db.get('k')))); fail()`,
    )
    assert.equal(stdout, 'v\n')
  })

  it("lets the event loop run while it waits for another process's", async () => {
    const path = temporaryFolder()
    const { env, db } = await filled({}, path, 1)
    const release = join(temporaryFolder(), 'release')
    const holder = start(
      ...other(
        path,
        `const { existsSync, writeSync } = await import('node:fs')
        await env.transaction(() => {
          writeSync(1, 'holding')
          while (!existsSync(${JSON.stringify(release)}));
          db.set('k', 'theirs')
        })`,
      ),
    )
    await printed(holder, /holding/)
    const waiting = env.transaction(() => db.get('k'))
    let turns = 0
    await until(() => ++turns > 3)
    writeFileSync(release, '')
    assert.equal(await waiting, 'theirs')
  })
})

describe('a queue', () => {
  it('gives each record to one waiting consumer, in order, and never reuses a number', async () => {
    const env = environment()
    const queue = env.queue('jobs', codecs.utf8)
    const takers = range(3).map(() => queue.take())
    await env.transaction(() => assert.fail(queue.append('undone'))).catch(() => undefined)
    assert.deepEqual(await env.transaction(() => ['a', 'b', 'c'].map((job) => queue.append(job))), [1, 2, 3])
    assert.deepEqual((await Promise.all(takers)).sort(), [
      [1, 'a'],
      [2, 'b'],
      [3, 'c'],
    ])
    assert.deepEqual(
      await env.transaction(() => [queue.count(), queue.consume(), queue.append('d'), queue.consume()]),
      [0, undefined, 4, [4, 'd']],
    )
  })

  it("hears of another process's record, and stops waiting on an abort or a close", async () => {
    const env = environment()
    const queue = env.queue('jobs', codecs.utf8)
    let taken
    void queue.take().then((record) => (taken = record))
    await run(
      ...other(
        env.path,
        `const queue = env.queue('jobs', codecs.utf8); await env.transaction(() => queue.append('remote'))`,
      ),
    )
    assert.deepEqual(await until(() => taken), [1, 'remote'])
    await assert.rejects(queue.take({ signal: AbortSignal.timeout(20) }), { name: 'TimeoutError' })
    await Promise.all([assert.rejects(queue.take(), { code: 'CLOSED' }), env.close()])
  })
})

describe('an index or a foreign key', () => {
  it('follows the value as it is stored, also when a trigger rewrites it', async () => {
    const env = environment()
    const db = env.database('db', { key: codecs.utf8, value: codecs.json() })
    db.onWrite((key, _, after) => after?.n > 10 && db.set(key, { ...after, n: 10 }))
    const index = env.index('index', db, ({ n, at }) => [n, String(at)])
    await env.transaction(() => db.set('k', { n: 50, at: new Date() }))
    assert.deepEqual(
      [index.count(), index.check(), index.find([50])],
      [1, { present: 1, missing: 0 }, undefined],
    )
  })

  it('cascades down a long chain', async () => {
    const env = environment()
    const chain = env.database('chain', { key: codecs.uint32, value: codecs.uint32 })
    env.foreignKey('link', { from: chain, to: chain, key: (parent) => parent, onDelete: 'cascade' })
    await env.transaction(() => chain.setAll(range(5000).map((n) => [n, Math.max(0, n - 1)])))
    await env.transaction(() => chain.delete(2))
    assert.equal(chain.count(), 2)
  })

  it('is repaired in steps, of missing, stale and unreadable rows, between other writes', async () => {
    const path = temporaryFolder()
    const { env: first, db: unindexed } = await filled({}, path, 600)
    const rows = first.database('index', { key: codecs.bytes, value: codecs.bytes })
    const strays = [
      pack([1, Buffer.from('key 1')]),
      pack([1, Buffer.from('gone')]),
      pack([1]),
      Buffer.of(0xfe),
    ]
    await first.transaction(() => strays.forEach((row) => rows.set(row, Buffer.alloc(0))))
    const keys = [...unindexed.keys()]
    await first.close()

    const env = environment({}, path)
    const db = env.database('db', TEXT)
    const index = env.index('index', db, ({ length }) => [length])
    const steps = index.repair()
    while (!(await env.transaction(() => steps.next().done)))
      await env.transaction(() => [
        db.delete(keys.pop()),
        db.set(keys.shift(), 'changed'),
        db.set(`a ${keys.length}`, ''),
      ])
    assert.deepEqual([index.check(), index.count()], [{ present: 600, missing: 0 }, 600])
  })

  it('is built over existing records on request', async () => {
    const { env, db } = await filled()
    const index = env.index('by-length', db, ({ length }) => [length])
    assert.deepEqual(index.check(), { present: 0, missing: 300 })
    await env.transaction(() => index.build())
    assert.deepEqual([index.check(), index.find([72])], [{ present: 300, missing: 0 }, 'plain 1 '.repeat(9)])

    const link = env.foreignKey('link', {
      from: db,
      to: env.database('kinds', TEXT),
      key: (value) => value.slice(0, 5),
    })
    await assert.rejects(
      env.transaction(() => link.build()),
      { code: 'FOREIGN_KEY' },
    )
    const kinds = env.database('kinds', TEXT)
    await env.transaction(() => [kinds.set('plain', ''), link.build()])
    assert.equal([...link.referrers('plain')].length, 300)
    await assert.rejects(env.dropDatabase('kinds'), { code: 'INCOMPATIBLE' })
  })
})
