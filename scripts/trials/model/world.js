// The nodes of one seed, the model of what they must hold, and the steps that led there.
import { DEFAULT_TUNING } from '../../../dist/common/tuning.js'
import { Cluster } from '../../../test/helpers/cluster.js'
import { seeded } from '../../../test/helpers/random.js'
import { slack } from '../trial.js'

/** A federation has one of these sizes, and two laptops with no daemon besides. */
const SIZES = [1, 1, 2, 2, 3, 3, 4, 12]
const LAPTOPS = 2
/** One machine in four has a line with one of these delays, in milliseconds. */
const DELAYS = [10, 40]
export const COPIES = 3
export const QUOTA = 160_000
/** A node of format 1 gives up copies when it is full, so it is given room. */
const RELEASED_QUOTA = 100_000_000

export class World {
  /** Each has its `uid`, `token`, `text` and `author`, and may be `withdrawn` or have a time at which it `ends`. */
  texts = []
  /** Each has its `uid`, `editKey` and `revisions`, and by data folder those that have been `seen` as its newest. */
  documents = []
  /** Once somebody has signed: the `id`, its `machines` and `documents`, and how many `entries` its list has. */
  author
  /** Machines that are down and will be back. */
  away = []
  steps = []
  size = 0
  counts = {}
  // All nodes share one process, so with slack a reader waits longer for its peers to confirm a withdrawal.
  cluster = new Cluster(
    { copies: COPIES },
    {
      announceDelay: 2000,
      expiryPeriod: 200,
      heartbeat: 10_000,
      confirmWait: slack * DEFAULT_TUNING.confirmWait,
    },
  )
  laptops = []
  #releases = []
  #released

  constructor(seed) {
    this.random = seeded(`model ${seed}`)
    this.#released = seed
  }

  async start(size, releases) {
    this.#releases = releases
    this.size = size || this.random.pick(SIZES)
    for (let index = 0; index < this.size; index++)
      await this.addMachine(index % 3 === 1 ? releases[this.#released++ % releases.length] : undefined)
    for (let index = 0; index < LAPTOPS; index++)
      this.laptops.push(this.cluster.addLaptop({ quota: QUOTA, delay: this.#drawDelay() }))
    await this.cluster.connected()
    this.log(
      `federation of ${this.size}`,
      this.cluster.machines.map(({ name, delay }) => `${name} ${delay} ms`).join(', '),
    )
  }

  /** `open` is that of a release, or by default this version's. */
  addMachine(open) {
    const quota = this.#releases.includes(open) ? RELEASED_QUOTA : QUOTA
    return this.cluster.add({ open, quota, delay: this.#drawDelay() })
  }

  isReleased = ({ open }) => this.#releases.includes(open)

  /** Calls a machine's daemon, or on a laptop runs a command. A laptop is given the address of a node that runs. */
  use(machine, task) {
    if (machine.node) return machine.run(task)
    machine.options.peers = [this.pick().node.addresses[0]]
    return machine.command(task)
  }

  /** A machine on which somebody may add or withdraw. */
  pickUser() {
    return this.random.below(3) === 0 ? this.random.pick(this.laptops) : this.pick()
  }

  get live() {
    return this.texts.filter(({ withdrawn, ends }) => !withdrawn && !ends)
  }

  /** A running machine, if one passes the filter. */
  pick(filter = () => true) {
    const machines = this.cluster.running.filter(filter)
    return machines.length > 0 ? this.random.pick(machines) : undefined
  }

  #drawDelay() {
    return this.random.below(4) === 0 ? this.random.pick(DELAYS) : 0
  }

  log(kind, detail) {
    this.counts[kind] = (this.counts[kind] ?? 0) + 1
    this.steps.push(`  ${kind}: ${detail}`)
  }
}
