// A random walk of two tabs of one browser, beside a daemon that is killed now and then.
import assert from 'node:assert/strict'
import { json } from 'node:stream/consumers'
import { send } from '../../../test/helpers/http.js'
import { freePort } from '../../../test/helpers/nodes.js'
import { startDaemon } from '../../../test/helpers/processes.js'
import { seeded } from '../../../test/helpers/random.js'
import { openScope, temporaryFolder } from '../../../test/helpers/scope.js'
import { LARGE, wordsIn, Writer } from './writer.js'

const MISHAPS = ['none', 'typing on', 'lost request', 'lost answer', 'crash', 'reload']

/** Most writers try again when a publish has gone wrong, some after typing on. */
async function publishAndRetry(walk, [writer]) {
  await walk.startDaemon()
  await writer.type()
  const isDone = await writer.publish(walk.nextMishap())
  if (isDone || walk.random.below(5) === 0) return
  await walk.startDaemon()
  if (walk.random.below(2) === 0) await writer.type()
  await writer.publish('none')
}

/** Each has its weight, and is given the walk and the two writers, of whom the first acts. */
const STEPS = {
  type: [4, (_, [writer]) => writer.type()],
  drop: [4, (_, [writer]) => writer.drop()],
  'other keys': [1, (_, [writer]) => writer.pressOtherKeys()],
  publish: [3, (walk, [writer]) => writer.publish(walk.nextMishap())],
  'type and publish': [7, publishAndRetry],
  'type and reload': [3, (_, [writer]) => writer.type().then(() => writer.reload())],
  reload: [1, (_, [writer]) => writer.reload()],
  'new draft': [1, (_, [writer]) => writer.newDraft()],
  'open a draft': [3, (_, [writer, other]) => writer.openDraft(other)],
  edit: [3, (_, [writer, other]) => writer.editPublished(other)],
  'type and close': [1, (walk, writers) => walk.replace(writers[0])],
  kill: [1, (walk) => walk.killDaemon()],
}
const DRAWS = Object.entries(STEPS).flatMap(([name, [weight]]) => Array(weight).fill(name))

class Walk {
  typed = new Set()
  /** The words of drafts that were open in both tabs. Each tab may publish its own version of such a draft. */
  forked = new Set()
  /** The words of each draft for which Publish was pressed. */
  pressed = new Set()
  troubles = []
  writers = []
  #words = 0
  #mishaps = []
  #data = temporaryFolder()

  constructor(context, seed, port, counts) {
    Object.assign(this, { context, counts, random: seeded(`page ${seed}`), url: `http://127.0.0.1:${port}` })
  }

  newWord = (kind) => `${kind}${++this.#words}`
  count = (name, more = 1) => (this.counts[name] = (this.counts[name] ?? 0) + more)

  /** Each comes once before any comes again, so that a short walk meets them all. */
  nextMishap() {
    if (this.#mishaps.length === 0) this.#mishaps = [...MISHAPS]
    return this.#mishaps.splice(this.random.below(this.#mishaps.length), 1)[0]
  }

  async startDaemon() {
    const options = { data: this.#data, http: new URL(this.url).host }
    this.daemon ??= await startDaemon(['--http-quota', String(LARGE - 100_000)], options)
  }

  async killDaemon() {
    await this.daemon?.stop('SIGKILL')
    this.daemon = undefined
  }

  async replace(writer) {
    await writer.type()
    await Promise.all([writer.page.waitForEvent('close'), writer.page.close({ runBeforeUnload: true })])
    await this.startDaemon()
    this.writers[this.writers.indexOf(writer)] = await Writer.open(this)
  }

  /** The words of each revision, by document. */
  async #published() {
    const textOf = async (path) => (await send(`${this.url}/${path}`)).text
    const documents = []
    for (const { uid } of await this.daemon.json(['list', '--limit', '10000'])) {
      const history = JSON.parse(await textOf(`revisions/${uid}`))
      documents.push(await Promise.all(history.map((each) => textOf(`raw/${each.uid}`).then(wordsIn))))
    }
    return documents
  }

  /** Closes both tabs, and gives the words of the drafts that the browser then saves to a file. */
  async #kept() {
    for (const { page } of this.writers)
      await Promise.all([page.waitForEvent('close'), page.close({ runBeforeUnload: true })])
    const page = await this.context.newPage()
    await page.goto(`${this.url}/mine`)
    const [download] = await Promise.all([page.waitForEvent('download'), page.click('#save')])
    const { drafts } = await json(await download.createReadStream())
    return wordsIn(drafts.flatMap(({ files }) => files.map(({ text }) => text)).join(' '))
  }

  async check() {
    await this.startDaemon()
    const [kept, documents] = [await this.#kept(), await this.#published()]
    const texts = documents.flat().map((words) => words.join())
    const found = new Set([...kept, ...documents.flat(2)])
    const repeated = (all) => all.filter((each, at) => all.indexOf(each) !== at)
    const ofEach = documents.flatMap((revisions) => [...new Set(revisions.flat())])
    const faults = {
      lost: [...this.typed].filter((word) => !found.has(word)),
      twice: [...repeated(texts), ...repeated(ofEach).filter((word) => !this.forked.has(word))],
      byAccident: texts.filter((text) => !this.pressed.has(text)),
      troubles: this.troubles,
    }
    assert.deepEqual(faults, { lost: [], twice: [], byAccident: [], troubles: [] })
    this.count('words typed', this.typed.size)
    this.count('texts published', texts.length)
  }
}

/** Adds what happened to `counts`. It fails if typed text was lost, or anything was published twice or by accident. */
export async function walk(browser, seed, steps, counts) {
  const close = openScope()
  const walking = new Walk(await browser.newContext(), seed, await freePort(), counts)
  const { random, writers } = walking
  const done = []
  try {
    await walking.startDaemon()
    writers.push(await Writer.open(walking), await Writer.open(walking))
    while (done.length < steps) {
      if (random.below(4) === 0) writers.reverse()
      const name = random.pick(DRAWS)
      done.push(name)
      await STEPS[name][1](walking, writers)
    }
    await walking.check()
  } catch (cause) {
    throw new Error(`Seed ${seed} failed after: ${done.join(', ')}`, { cause })
  } finally {
    await walking.context.close()
    await close()
  }
}
