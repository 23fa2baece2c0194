// Random operations, run both on LMDB and on plain arrays and maps.
import assert from 'node:assert/strict'
import { codecs } from '../../dist/okvs/index.js'
import { environment } from '../helpers/okvs.js'
import { seeded } from '../helpers/random.js'

const { utf8, uint32, reversed, tuple } = codecs
const compare = (a, b) => (a < b ? -1 : Number(a > b))
const backwards = (text) => [...text].reverse().join('')
const ABORT = new Error('abort')

function outcome(call) {
  try {
    return call()
  } catch (error) {
    if (error.name !== 'OkvsError') throw error
    return error.code
  }
}

/** Runs transactions of random steps, with nested and aborted ones. `step` changes the store and `state.model` alike. */
async function exercise(env, random, state, step, audit) {
  const attempt = (depth) => {
    for (let count = random.below(12); count > 0; count--) {
      if (depth > 2 || random.below(6) > 0) step()
      else {
        const saved = structuredClone(state.model)
        try {
          env.nested(() => attempt(depth + 1))
        } catch (error) {
          if (error !== ABORT) throw error
          state.model = saved
        }
      }
    }
    audit()
    if (random.below(4) === 0) throw ABORT
  }
  for (let round = 0; round < 120; round++) {
    const saved = structuredClone(state.model)
    await env
      .transaction(() => attempt(0))
      .catch((error) => (error === ABORT ? (state.model = saved) : Promise.reject(error)))
    audit()
  }
}

describe('a database agrees with a model', () => {
  const words = (random) => () =>
    random.pick(['a', 'b', 'c']) + random.list(2, () => random.pick(['a', 'b', '\0'])).join('')
  const numbers = (random) => () => random.pick([0, 1, 2, 255, 256, 65_536, 2 ** 32 - 1]) >>> random.below(3)
  const text = { codec: utf8, make: words, rank: (value) => value }
  const reversedText = { codec: reversed(utf8), make: words, rank: backwards }
  const integer = { codec: uint32, make: numbers, rank: (value) => value }
  const KINDS = {
    plain: [text, text, {}],
    'with duplicates': [text, text, { duplicates: true }],
    'with integer keys and fixed-size integer duplicates': [
      integer,
      integer,
      { duplicates: true, valueSize: 4 },
    ],
    'with reversed keys and duplicates': [reversedText, reversedText, { duplicates: true }],
  }

  for (const [name, [keys, values, options]] of Object.entries(KINDS)) {
    it(name, async () => {
      const env = environment({ noSync: true })
      const db = env.database('db', { key: keys.codec, value: values.codec, ...options })
      const random = seeded(name)
      const [someKey, someValue] = [keys.make(random), values.make(random)]
      const byKey = (a, b) => compare(keys.rank(a), keys.rank(b))
      const order = (a, b) =>
        byKey(a[0], b[0]) || (options.duplicates ? compare(values.rank(a[1]), values.rank(b[1])) : 0)
      const state = { model: [] }
      const drop = (test) =>
        state.model.length > (state.model = state.model.filter((row) => !test(row))).length

      function step() {
        const pair = [someKey(), someValue()]
        const [key, value] = pair
        const choice = random.below(60)
        if (choice === 0) {
          db.clear()
          state.model = []
        } else if (choice < 6)
          assert.equal(
            db.delete(key),
            drop(([each]) => each === key),
          )
        else if (choice < 16)
          assert.equal(
            db.delete(key, value),
            drop(([k, v]) => k === key && v === value),
          )
        else {
          const flag = random.pick([undefined, undefined, undefined, 'noOverwrite', 'noDuplicate', 'append'])
          const blocks = {
            noOverwrite: ([k]) => k === key,
            noDuplicate: ([k, v]) => k === key && v === value,
            append: (row) => order(row, pair) >= 0,
          }
          const refused = flag !== undefined && state.model.some(blocks[flag])
          assert.equal(
            outcome(() => db.set(key, value, flag && { [flag]: true })),
            refused ? 'KEY_EXISTS' : undefined,
          )
          if (!refused)
            state.model = [...state.model.filter((row) => order(row, pair) !== 0), pair].sort(order)
        }
      }

      function audit() {
        const { model } = state
        const [key, value] = [someKey(), someValue()]
        const own = model.filter(([each]) => each === key).map(([, each]) => each)
        assert.deepEqual(
          [outcome(() => db.get(key)), [...db.values(key)], db.has(key, value), db.count()],
          [own[0] ?? 'NOT_FOUND', own, own.includes(value), model.length],
        )

        const tests = {
          gt: (k, b) => byKey(k, b) > 0,
          gte: (k, b) => byKey(k, b) >= 0,
          lt: (k, b) => byKey(k, b) < 0,
          lte: (k, b) => byKey(k, b) <= 0,
          prefix: (k, b) => (keys === integer ? k === b : keys.rank(k).startsWith(keys.rank(b))),
        }
        const bounds = Object.fromEntries(random.list(2, () => [random.pick(Object.keys(tests)), someKey()]))
        const range = {
          ...bounds,
          reverse: random.pick([true, false]),
          limit: random.pick([undefined, undefined, 0, 3, 20]),
        }
        const inside = model.filter(([each]) =>
          Object.entries(bounds).every(([bound, at]) => tests[bound](each, at)),
        )
        if (range.reverse) inside.reverse()
        assert.deepEqual([...db.entries(range)], inside.slice(0, range.limit))
        assert.deepEqual(
          [...db.keys(range)],
          [...new Set(inside.map(([each]) => each))].slice(0, range.limit),
        )
        assert.equal(db.count(range), inside.slice(0, range.limit).length)

        const cursor = db.cursor()
        let at = model.find((row) => order(row, [key, value]) >= 0)
        assert.deepEqual(cursor.seek(key, value), at)
        for (let moves = 0; at && moves < 6; moves++) {
          const [later, earlier] = [
            model.filter((row) => order(row, at) > 0),
            model.filter((row) => order(row, at) < 0).reverse(),
          ]
          const [same, other] = [([each]) => each === at[0], ([each]) => each !== at[0]]
          const targets = {
            first: model[0],
            last: model.at(-1),
            next: later[0],
            previous: earlier[0],
            nextKey: later.find(other),
            previousKey: earlier.find(other),
            nextDuplicate: later.find(same),
            previousDuplicate: earlier.find(same),
          }
          const move = random.pick(Object.keys(targets))
          assert.deepEqual(cursor[move](), targets[move], move)
          at = targets[move] ?? at
        }
      }

      await exercise(env, random, state, step, audit)
    })
  }

  it('with an index, a cascading foreign key and an aborting one', async () => {
    const env = environment({ noSync: true })
    const [authors, posts, flags] = ['authors', 'posts', 'flags'].map((name) =>
      env.database(name, { key: uint32, value: tuple() }),
    )
    const byTopic = env.index('by-topic', posts, ([, topic]) => (topic === null ? undefined : [topic]))
    const byAuthor = env.foreignKey('by-author', {
      from: posts,
      to: authors,
      key: ([author]) => author ?? undefined,
      onDelete: 'cascade',
    })
    env.foreignKey('by-post', { from: flags, to: posts, key: ([post]) => post })
    const databases = { authors, posts, flags }
    const random = seeded('relations')
    const topics = ['a', 'a\0', 'ab', 'b']
    const state = { model: { authors: new Map(), posts: new Map(), flags: new Map() } }
    const rows = (map) => [...map].sort(([a], [b]) => a - b)

    function step() {
      const name = random.pick(['authors', 'posts', 'posts', 'flags'])
      const key = random.below({ authors: 4, posts: 12, flags: 2 }[name])
      const value = {
        authors: [],
        posts: [random.pick([0, 1, 2, 3, null]), random.pick([...topics, null])],
        flags: [random.below(12)],
      }[name]
      const action = random.pick([
        'set',
        'set',
        'set',
        'set',
        'set',
        'set',
        'delete',
        'delete',
        'delete',
        'clear',
      ])
      const next = structuredClone(state.model)
      next[name][action](key, value)
      const dangles = ([, [author]]) => author !== null && !next.authors.has(author)
      if (name === 'authors') for (const [post] of [...next.posts].filter(dangles)) next.posts.delete(post)
      const refused =
        [...next.posts].some(dangles) || [...next.flags.values()].some(([post]) => !next.posts.has(post))
      const args = action === 'set' ? [key, value] : [key]
      assert.equal(
        outcome(() => env.nested(() => void databases[name][action](...args))),
        refused ? 'FOREIGN_KEY' : undefined,
      )
      if (!refused) state.model = next
    }

    function audit() {
      for (const [name, db] of Object.entries(databases))
        assert.deepEqual([...db.entries()], rows(state.model[name]))
      const all = rows(state.model.posts)
      const [bound, topic] = [random.pick(['gt', 'gte', 'lt', 'lte', 'prefix']), random.pick(topics)]
      const signs = { gt: [1], gte: [0, 1], lt: [-1], lte: [-1, 0], prefix: [0] }[bound]
      const expected = all
        .filter(([, [, each]]) => each !== null && signs.includes(compare(each, topic)))
        .sort((a, b) => compare(a[1][1], b[1][1]))
      assert.deepEqual(
        Array.from(byTopic.entries({ [bound]: [topic] }), ({ key, value }) => [key, value]),
        expected,
      )
      assert.deepEqual(
        [...byAuthor.referrers(1)],
        all.filter(([, [author]]) => author === 1),
      )
      assert.deepEqual(byTopic.check(), { present: byTopic.count(), missing: 0 })
    }

    await exercise(env, random, state, step, audit)
  })
})
