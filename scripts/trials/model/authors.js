// An author in the model, whose key two laptops share, and whom some nodes follow.
import assert from 'node:assert/strict'
import { ignoring } from '../../../dist/common/errors.js'
import { formatUid } from '../../../dist/index.js'
import { listOn, SIGNED, uidsOf } from '../../../test/helpers/authors.js'
import { until } from '../../../test/helpers/checks.js'
import { latest } from '../../../test/helpers/documents.js'
import { attempt, usersOf } from './documents.js'
import { COPIES, QUOTA } from './world.js'

const MAX_SIGNED = 8

async function authorOf(world) {
  if (world.author) return world.author
  const [one, two] = world.laptops
  const [id, keys] = await world.use(one, (node) => [node.author, node.documents.exportKeys()])
  await world.use(two, (node) => node.documents.importKeys(keys))
  return (world.author = { id, machines: [one, two], documents: [], entries: 0 })
}

/** Signs a new document, or a revision of one. */
async function sign(world, author, machine, document) {
  const text = world.random.text(40)
  const made = await attempt(world, machine, 'signing', (node) =>
    document ? node.update(document.uid, text) : node.publish(text, SIGNED),
  )
  if (!made) return
  if (!document) author.documents.push(made)
  author.entries++
  world.round.mayLose = Math.min(world.round.mayLose, made.copies)
  world.log(
    document ? 'signed revision' : 'signed add',
    `${formatUid(made.uid)} on ${machine.name}, ${made.copies} copies`,
  )
}

const standing = ({ documents }) => documents.filter(({ withdrawn }) => !withdrawn)

function pickTarget({ random }, author) {
  const left = standing(author)
  return random.below(MAX_SIGNED) < left.length ? random.pick(left) : undefined
}

const STEPS = {
  both(world, author) {
    const target = pickTarget(world, author)
    world.log('two signers', target ? formatUid(target.uid) : 'new documents')
    return Promise.all(author.machines.map((machine) => sign(world, author, machine, target)))
  },
  async offline(world, author) {
    const laptop = world.random.pick(author.machines)
    const { side } = laptop
    laptop.side = NaN
    await sign(world, author, laptop, pickTarget(world, author))
    laptop.side = side
  },
  async withdraw(world, author) {
    const [target, machine] = [pickTarget(world, author), world.random.pick(usersOf(world))]
    const withdraw = (node) => node.withdraw(target.uid, { token: target.token })
    if (!target || !(await attempt(world, machine, 'withdrawal', withdraw))) return
    target.withdrawn = true
    world.round.mayLose = 0
    world.log('signed withdrawal', `${formatUid(target.uid)} on ${machine.name}`)
  },
  async follow(world, { id }) {
    const machine = world.random.pick(usersOf(world))
    await world.use(machine, (node) => node.follow(id))
    world.log('follow', machine.name)
  },
}

export async function workAsAuthor(world) {
  await world.random.pick([STEPS.both, ...Object.values(STEPS)])(world, await authorOf(world))
}

/** What the stores still lack of the list. */
export function unsettledList(world) {
  const { id, entries = 0 } = world.author ?? {}
  const capable = world.cluster.running.filter((each) => !world.isReleased(each))
  const whole = capable.filter(({ node }) => entries === 0 || listOn(node, id)?.count === entries).length
  const wanted = Math.min(COPIES, capable.filter(({ options }) => options.quota >= QUOTA).length)
  return whole < wanted ? [`The author's list is whole on ${whole} nodes`] : []
}

/** Every node lists just the newest revision of each document that stands, and every follower with room finds the same. */
export async function checkAuthor(world) {
  if (!world.author) return
  const { id } = world.author
  const newest = (node) => Promise.all(standing(world.author).map(({ uid }) => node.get(latest(uid))))
  const expected = uidsOf(await world.use(world.author.machines[0], newest)).sort()
  const check = async (node, { name }) => {
    // While a node that keeps lists is away, an empty list cannot be told from one that could not be read.
    const isAnyAway = world.cluster.running.length < world.cluster.machines.length
    const listed = await node.list({ author: id }).catch(isAnyAway ? ignoring('UNREACHABLE') : undefined)
    assert.deepEqual(uidsOf(listed ?? []).sort(), expected, `The list on ${name}`)
    let found
    const isRight = async () => {
      // A daemon must keep up by itself.
      if (node.federation.options.borrowed) await node.authors.catchUp()
      const [followed] = await node.following()
      found = uidsOf(await node.list({ followed: true })).sort()
      return !followed?.fits || String(found) === String(expected)
    }
    await until(isRight, { every: 100 }).catch(() =>
      assert.deepEqual(found, expected, `What ${name} follows`),
    )
  }
  for (const machine of usersOf(world)) await world.use(machine, (node) => check(node, machine))
}
