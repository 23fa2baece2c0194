// What can happen in a round. Between two settlings, fewer nodes are lost than any text has holders.
import assert from 'node:assert/strict'
import { setTimeout as sleep } from 'node:timers/promises'
import { formatUid } from '../../../dist/index.js'
import { failureOf, range } from '../../../test/helpers/checks.js'
import { DAY } from '../../../test/helpers/cluster.js'
import { roleOn } from '../../../test/helpers/nodes.js'
import { workAsAuthor } from './authors.js'
import { workOnDocument } from './documents.js'
import { COPIES, QUOTA } from './world.js'

const MAX_AWAY = 2
/** Short enough for the sleeper's clock to agree with the others', which the trial does not move on. */
const SLEEP_MS = 10_000
const FILLER_BYTES = 20_000
const MAX_FILLERS = 40

async function add(world, { machine = world.pickUser(), bytes, expires } = {}) {
  const { random, round } = world
  const text = random.text(bytes ?? (random.below(12) === 0 ? 9000 : 20 + random.below(400)))
  // An expiry from a wrong clock would be a wrong one.
  expires ??= machine.skew === 0 ? random.pick(['never', 'never', '1d', '1s']) : 'never'
  const { uid, token, copies, problem } = await world.use(machine, (node) => node.publish(text, { expires }))
  const ends = expires === '1s' ? Date.now() + 2000 : undefined
  const added = { name: formatUid(uid), uid, token, text, author: machine, ends, problem }
  world.texts.push(added)
  round.mayLose = Math.min(round.mayLose, copies)
  world.log(ends ? 'expiry' : 'add', `${added.name} on ${machine.name}, expires ${expires}, ${copies} copies`)
  return added
}

async function withdraw(
  world,
  text = world.live.length > 0 && world.random.pick(world.live),
  on = undefined,
) {
  if (!text) return
  const canAsk = text.author.node || world.laptops.includes(text.author)
  const machine = on ?? (canAsk && world.random.below(3) > 0 ? text.author : world.pickUser())
  try {
    const result = await world.use(machine, (node) => node.withdraw(text.uid, { token: text.token }))
    text.withdrawn = true
    world.log('withdrawal', `${text.name} on ${machine.name}, told ${result?.told}`)
    if (result?.problem || result?.told === 0) world.round.mayLose = 0
  } catch (error) {
    // Any node but the author must read the text first, which a fault may keep it from.
    if (machine === text.author || !['NOT_FOUND', 'UNREACHABLE', 'GONE'].includes(error.code)) throw error
    world.log('refused withdrawal', `${text.name} on ${machine.name}, ${error.code}`)
  }
}

/** A machine that may be lost now, if the promise allows for another loss. */
function victim(world, filter) {
  const { round } = world
  if (round.isPartitioned || round.lost >= round.mayLose || world.cluster.running.length < 2) return undefined
  round.lost++
  return world.pick(filter)
}

async function replaceWith(world, machine) {
  await world.cluster.crash(machine)
  const next = await world.addMachine(machine.open)
  world.log('replacement', `${machine.name} by ${next.name}`)
}

const FAULTS = {
  async restart(world) {
    const machine = world.pick()
    world.log('restart', machine.name)
    await machine.restart()
  },
  async crash(world) {
    const machine = world.pick()
    world.log('crash', machine.name)
    await world.cluster.crash(machine)
    await machine.start()
  },
  async leave(world) {
    const machine = world.away.length < MAX_AWAY && victim(world)
    if (!machine) return
    world.log('absence', machine.name)
    await world.cluster.crash(machine)
    world.away.push(machine)
  },
  async comeBack(world) {
    const machine = world.away.shift()
    if (!machine) return
    world.log('return', machine.name)
    await machine.start({ peers: [world.pick().node.addresses[0]] })
  },
  async replace(world) {
    const machine = victim(world)
    if (machine) await replaceWith(world, machine)
  },
  /** A node that says it is safe to wipe is no loss. */
  async drain(world) {
    if (world.round.isPartitioned) return
    const machine = world.pick((each) => !world.isReleased(each))
    if (!machine) return
    const report = await machine.run((node) => node.tryToDrain())
    world.log('drain', `${machine.name}, ${JSON.stringify(report)}`)
    // Among few nodes it leaves fewer copies than usual, so no other node may be lost before they have settled.
    if (report.fewerCopies > 0) world.round.mayLose = 0
    await (report.ok ? replaceWith(world, machine) : machine.restart())
  },
  partition(world) {
    const { cluster, random, round } = world
    const rest = [...cluster.running]
    const side = range(Math.floor(rest.length / 2) - random.below(Math.ceil(rest.length / 6))).flatMap(() =>
      rest.splice(random.below(rest.length), 1),
    )
    round.isPartitioned = true
    world.log('partition', side.map(({ name }) => name).join(', '))
    cluster.partition([...side, ...world.laptops.filter(() => random.below(2) === 0)])
  },
  /** What a laptop does with no line must be sent by its next command. */
  async offline(world) {
    const laptop = world.random.pick(world.laptops)
    const { side } = laptop
    const own = world.live.filter(({ author }) => author === laptop)
    world.log('offline work', laptop.name)
    laptop.side = NaN
    await add(world, { machine: laptop })
    if (own.length > 0) await withdraw(world, world.random.pick(own), laptop)
    laptop.side = side
  },
  /** A holder misses a withdrawal, and is asked for the text the moment that it wakes. */
  async sleep(world) {
    const { cluster, round } = world
    const machine = world.pick((each) => !world.isReleased(each) && each.skew === 0)
    const text = world.live.find(
      ({ uid, author }) => machine && author.node && author !== machine && roleOn(machine.node, uid),
    )
    if (!text || round.isPartitioned || world.isReleased(text.author)) return
    world.log('sleep', `${machine.name}, through the withdrawal of ${text.name}`)
    machine.isAsleep = true
    for (const { node } of cluster.running.filter((each) => !world.isReleased(each)))
      node.federation.network.peerTable.hangUp(machine.node.peerId, new Error('It does not answer'))
    await text.author.run((node) => node.withdraw(text.uid))
    text.withdrawn = true
    round.mayLose = 0
    cluster.wake(machine, SLEEP_MS)
    assert.equal(await machine.run((node) => failureOf(node.ref(text.uid))), 'GONE')
  },
  /** A node of format 1 destroys what its clock takes for expired. */
  async jump(world) {
    if (world.cluster.machines.some(({ skew }) => skew !== 0)) return
    const machine = world.pick((each) => !world.isReleased(each))
    if (!machine) return
    const [days, atStart] = [world.random.pick([30, 30, -30]), world.random.below(2) === 0]
    world.log('clock jump', `${machine.name} by ${days} days${atStart ? ', while it is down' : ''}`)
    if (atStart) await machine.stop()
    machine.skew = days * DAY
    if (atStart) await machine.start()
    await sleep(250)
  },
  async shrink(world) {
    const isSmall = ({ options }) => options.quota < QUOTA
    if (world.cluster.machines.filter(isSmall).length >= (world.size > 4 ? 3 : 0)) return
    const machine = world.pick((each) => !world.isReleased(each))
    const quota = world.random.pick([0, 2000, 20_000])
    world.log('lower quota', `${machine.name} to ${quota}`)
    await machine.restart({ quota })
  },
}

/** Writers take turns until the federation is full, and then some more. Afterwards they make room again. */
async function fill(world, check) {
  const fillers = []
  const refused = () => fillers.filter(({ problem }) => problem?.code === 'FEDERATION_FULL')
  for (let machine; fillers.length < MAX_FILLERS && refused().length < 4;) {
    if (fillers.length % 10 === 0) machine = world.size < 4 ? world.laptops[0] : world.pick()
    fillers.push(await add(world, { machine, bytes: FILLER_BYTES, expires: 'never' }))
  }
  if (refused().length > 0) world.log('full federation', `${refused().length} adds were told so`)
  else assert.ok(world.cluster.running.some(world.isReleased), 'The federation never said that it is full')
  await check(world, { isFull: true })
  for (const filler of fillers) await withdraw(world, filler)
}

export async function playRound(world, check) {
  const { cluster, random } = world
  // Released nodes keep no logs.
  const keepers = cluster.running.filter((each) => !world.isReleased(each)).length
  world.round = { lost: 0, mayLose: Math.min(COPIES, keepers) - 1, isPartitioned: false }
  if (random.below(6) === 0) await fill(world, check)
  else {
    for (let count = 0; count < 16; count++) {
      await random.pick([
        add,
        add,
        workOnDocument,
        workOnDocument,
        workAsAuthor,
        workAsAuthor,
        withdraw,
        ...range(3).fill(random.pick(Object.values(FAULTS))),
      ])(world)
      await sleep(random.pick([0, 0, 20, 150]))
    }
  }
  cluster.partition()
  for (const machine of cluster.machines) machine.skew = 0
  await check(world, { isFull: false })
}
