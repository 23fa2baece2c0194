// The nodes of one seed, the model of what they must hold, and the steps that led there.
import { DEFAULT_TUNING } from '../../../dist/common/tuning.js'
import { Cluster } from '../../../test/helpers/cluster.js'
import { seeded } from '../../../test/helpers/random.js'
import { slack } from '../trial.js'

const NODES = 12
export const COPIES = 3
export const QUOTA = 160_000
/** A node of the first release gives up copies when it is full, so it is given room. */
const RELEASED_QUOTA = 100_000_000

export class World {
  /** Each has its `uid`, `token`, `text` and `author`, and may be `withdrawn` or have a time at which it `ends`. */
  texts = []
  /** Machines that are down and will be back. */
  away = []
  steps = []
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
  #openReleased

  constructor(seed) {
    this.random = seeded(`model ${seed}`)
  }

  async start(released, openReleased) {
    this.#openReleased = openReleased
    for (let index = 0; index < NODES; index++) await this.addMachine((index * released) % NODES < released)
    await this.cluster.connected()
  }

  addMachine(isReleased) {
    return this.cluster.add(
      isReleased ? { open: this.#openReleased, quota: RELEASED_QUOTA } : { quota: QUOTA },
    )
  }

  isReleased = ({ open }) => open === this.#openReleased

  get live() {
    return this.texts.filter(({ withdrawn, ends }) => !withdrawn && !ends)
  }

  /** A running machine, if one passes the filter. */
  pick(filter = () => true) {
    const machines = this.cluster.running.filter(filter)
    return machines.length > 0 ? this.random.pick(machines) : undefined
  }

  log(kind, detail) {
    this.counts[kind] = (this.counts[kind] ?? 0) + 1
    this.steps.push(`  ${kind}: ${detail}`)
  }
}
