// Revisions in the model: what can happen to a document, and what must hold of it afterwards.
import assert from 'node:assert/strict'
import { cpSync } from 'node:fs'
import { formatUid } from '../../../dist/index.js'
import { listOn } from '../../../test/helpers/authors.js'
import { latest, logOn, numbered } from '../../../test/helpers/documents.js'
import { roleOn } from '../../../test/helpers/nodes.js'
import { temporaryFolder } from '../../../test/helpers/scope.js'
import { COPIES, QUOTA } from './world.js'

const MAX_DOCUMENTS = 3
/** A machine must read the first snippet, which a fault may keep it from. */
const EXCUSES = ['NOT_FOUND', 'UNREACHABLE']

export const usersOf = (world) =>
  [...world.cluster.running, ...world.laptops].filter((each) => !world.isReleased(each))

export async function attempt(world, machine, kind, task) {
  try {
    return await world.use(machine, task)
  } catch (error) {
    if (!EXCUSES.includes(error.code)) throw error
    world.log(`refused ${kind}`, `on ${machine.name}, ${error.code}`)
  }
}

function noteRevision(world, document, { uid, revision = 1, copies }, text, machine) {
  document.revisions.push({ name: formatUid(uid), uid, revision, text })
  world.round.mayLose = Math.min(world.round.mayLose, copies)
  world.log(
    revision > 1 ? 'update' : 'document',
    `${numbered(document.uid, revision)} on ${machine.name}, ${copies} copies`,
  )
}

async function pickDocument(world) {
  const { documents, random } = world
  if (random.below(MAX_DOCUMENTS) < documents.length) return random.pick(documents)
  const [machine, text] = [random.pick(usersOf(world)), random.text(40)]
  const added = await world.use(machine, (node) => node.publish(text))
  const document = { ...added, author: machine, revisions: [], seen: new Map() }
  documents.push(document)
  noteRevision(world, document, added, text, machine)
  return document
}

async function revise(world, document, machine) {
  const text = world.random.text(20 + world.random.below(200))
  const editKey = machine === document.author ? undefined : document.editKey
  const updated = await attempt(world, machine, 'update', (node) =>
    node.update(document.uid, text, { editKey }),
  )
  if (updated) noteRevision(world, document, updated, text, machine)
}

/** A machine never gives an older revision than it has given, unless that was withdrawn. */
async function read(world, document, machine) {
  const got = await attempt(world, machine, 'read', (node) => node.get(latest(document.uid)))
  if (!got) return undefined
  const now = document.revisions.find(({ name }) => name === formatUid(got.uid))
  assert.equal(got.text, now.text)
  // A crash gives a machine another folder, and may lose what it learnt in its last second.
  const seen = document.seen.get(machine.data) ?? []
  const left = seen.filter(({ withdrawn }) => !withdrawn)
  const isBack =
    left.some(({ revision }) => revision > now.revision) || (left.includes(now) && left.at(-1) !== now)
  assert.ok(!isBack, `${machine.name} went back to ${numbered(document.uid, now.revision)}`)
  document.seen.set(machine.data, [...seen, now])
  return got
}

const STEPS = {
  update: (world, document) => revise(world, document, world.random.pick(usersOf(world))),
  async race(world, document) {
    const one = world.random.pick(usersOf(world))
    const other = world.random.pick(usersOf(world).filter((each) => each !== one))
    world.log('two writers', `${one.name} and ${other.name}`)
    await Promise.all([one, other].map((machine) => revise(world, document, machine)))
  },
  async offline(world, document) {
    const laptop = world.random.pick(world.laptops)
    await read(world, document, laptop)
    const { side } = laptop
    laptop.side = NaN
    world.log('offline update', laptop.name)
    await revise(world, document, laptop)
    laptop.side = side
  },
  async withdraw(world, { revisions, editKey }) {
    const [target, machine] = [world.random.pick(revisions), world.random.pick(usersOf(world))]
    if (target.revision === 1 || target.withdrawn) return
    if (!(await attempt(world, machine, 'withdrawal', (node) => node.withdraw(target.uid, { editKey }))))
      return
    target.withdrawn = true
    world.round.mayLose = 0
    world.log('withdrawn revision', `${target.name} on ${machine.name}`)
  },
  /** The first time, a laptop's folder is saved. The second time, a new laptop starts from that, and revises. */
  async backup(world, document) {
    const filter = (path) => !/\/(key|run)$/.test(path)
    if (!world.backup)
      return cpSync(world.laptops[0].data, (world.backup = temporaryFolder()), { recursive: true, filter })
    if (world.isRestored) return
    world.isRestored = true
    const restored = world.cluster.addLaptop({ quota: QUOTA })
    cpSync(world.backup, restored.data, { recursive: true })
    world.laptops.push(restored)
    world.log('restored backup', restored.name)
    await revise(world, document, restored)
  },
}

export async function workOnDocument(world) {
  const document = await pickDocument(world)
  await world.random.pick([STEPS.update, ...Object.values(STEPS)])(world, document)
  await read(world, document, world.random.pick(usersOf(world)))
}

/** A log is given up only once enough other nodes have it. Where too few can take one, these bytes may exceed a quota. */
export function bytesThatMustStay(world, { node }) {
  const takers = world.cluster.running.filter(
    (each) => !world.isReleased(each) && each.options.quota >= QUOTA,
  )
  if (takers.length >= COPIES || !node.store.tables.logs) return 0
  const entries = [...world.documents, ...(world.author?.documents ?? [])]
    .flatMap(({ uid }) => logOn(node, uid) ?? [])
    .concat((world.author && listOn(node, world.author.id)) ?? [])
    .map(({ id }) => node.store.snippets.entryOf(id))
  return entries.reduce((sum, { role, charge }) => sum + (role === 'own' ? 0 : charge), 0)
}

/** What the stores still lack. Released nodes keep no logs. */
export function unsettledDocuments(world) {
  const { running } = world.cluster
  const capable = running.filter((each) => !world.isReleased(each))
  const hasRoom = ({ options }) => options.quota >= QUOTA
  return world.documents.flatMap(({ uid, revisions }) => {
    const entries = ({ node }) =>
      logOn(node, uid) ? [...node.store.tables.logs.read(logOn(node, uid).id)] : []
    const marks = revisions.filter(({ withdrawn }) => withdrawn).length
    const isWhole = (all) =>
      all.length === revisions.length - 1 && all.filter(({ token }) => token).length === marks
    const whole = capable.filter((machine) => isWhole(entries(machine))).length
    const faults =
      whole < Math.min(COPIES, capable.filter(hasRoom).length)
        ? [`The log of ${formatUid(uid)} is whole on ${whole} nodes`]
        : []
    for (const { name, uid: each, withdrawn } of revisions) {
      const holders = running.filter(({ node }) => ![undefined, 'cache'].includes(roleOn(node, each))).length
      if (withdrawn ? holders > 0 : holders < Math.min(COPIES, running.length))
        faults.push(`Revision ${name} is on ${holders} nodes`)
    }
    return faults
  })
}

/** No acknowledged revision is missing from a history, and all agree on the newest. */
export async function checkDocuments(world) {
  for (const document of world.documents) {
    const summary = (items) =>
      items.map(({ uid, revision, withdrawn = false }) => `${revision} ${formatUid(uid)} ${withdrawn}`).sort()
    const newest = new Set()
    for (const machine of usersOf(world)) {
      const history = await world.use(machine, (node) => node.history(document.uid))
      assert.deepEqual(summary(history), summary(document.revisions), `The history on ${machine.name}`)
      const { uid } = await read(world, document, machine)
      assert.deepEqual(uid, history.find(({ withdrawn }) => !withdrawn).uid)
      newest.add(formatUid(uid))
    }
    assert.equal(newest.size, 1, `The nodes disagree on ${latest(document.uid)}`)
  }
}
