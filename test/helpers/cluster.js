// Real nodes in one process, each on a machine of its own: a loopback address, a clock, and a line that can be slow or cut.
import { AsyncLocalStorage } from 'node:async_hooks'
import { subscribe, unsubscribe } from 'node:diagnostics_channel'
import { cpSync, existsSync, rmSync } from 'node:fs'
import net from 'node:net'
import { join } from 'node:path'
import { openNode } from '../../dist/node/open.js'
import { until } from './checks.js'
import { holdUp } from './hold-up.js'
import { BRISK } from './nodes.js'
import { cleanUp, temporaryFolder } from './scope.js'

export const DAY = 86_400_000
/** Background work at hundreds of times its usual pace. */
export const HURRIED = { ...BRISK, expiryPeriod: 100, recheckAge: 400, heartbeat: 2000 }

/** The machine whose node is at work. */
const current = new AsyncLocalStorage()
const { now } = Date
const { connect } = net

/**
 * The events of an accepted socket, or of one that a test cuts, would belong to no machine. A redial that they set off
 * would then pass through a cut line.
 */
function keepMachineOf({ socket }) {
  const [machine, emit] = [current.getStore(), socket.emit.bind(socket)]
  if (machine) socket.emit = (...args) => current.run(machine, emit, ...args)
}

class Machine {
  /** Undefined while it is down. */
  node
  /** By how many milliseconds its clock is ahead. */
  skew = 0
  /** Machines reach each other only if this is the same. */
  side = 0
  /** The milliseconds that its line takes, each way. */
  delay = 0
  /** Nothing passes its line meanwhile, not even the end of a connection. */
  isAsleep = false
  data = temporaryFolder()
  #port = 0

  constructor({ name, host, open, options, tuning }) {
    Object.assign(this, { name, host, open, options, tuning })
  }

  /** Calls the node as a user on this machine would. */
  run(task) {
    return current.run(this, () => task(this.node))
  }

  async start(options = {}) {
    Object.assign(this.options, options)
    const settings = { ...this.options, data: this.data, listen: [`/ip4/${this.host}/tcp/${this.#port}`] }
    this.node = await this.run(() => this.open(settings, { ...this.tuning, now: () => now() + this.skew }))
    this.#port = Number(/\/tcp\/(\d+)/.exec(this.node.addresses[0])[1])
    this.options.peers = []
  }

  /** Runs a task as a command with no daemon does: on a client that lives only for that. */
  command(task) {
    const tuning = { ...this.tuning, borrowed: true, copyWait: Infinity, now: () => now() + this.skew }
    return this.run(async () => {
      const client = await this.open({ ...this.options, data: this.data, listen: [] }, tuning)
      return Promise.resolve(task(client)).finally(() => client.stop())
    })
  }

  async stop() {
    const stopping = this.run((node) => node?.stop())
    this.node = undefined
    await stopping
  }

  async restart(options) {
    await this.stop()
    await this.start(options)
  }
}

export class Cluster {
  machines = []
  #options
  #tuning
  #sockets = new Set()

  static async start(size, options = {}, tuning = {}) {
    const cluster = new Cluster(options, tuning)
    while (cluster.machines.length < size) await cluster.add()
    await cluster.connected()
    return cluster
  }

  constructor(options = {}, tuning = {}) {
    this.#options = options
    this.#tuning = { ...HURRIED, ...tuning }
    Date.now = () => now() + (current.getStore()?.skew ?? 0)
    net.connect = (...args) => (current.getStore() ? this.#connect(...args) : connect(...args))
    subscribe('net.server.socket', keepMachineOf)
    cleanUp(() => {
      unsubscribe('net.server.socket', keepMachineOf)
      Date.now = now
      net.connect = connect
      current.disable()
    })
  }

  get running() {
    return this.machines.filter(({ node }) => node)
  }

  get nodes() {
    return this.running.map(({ node }) => node)
  }

  /** Starts a node that joins the running ones. `open` is another version's, and `host` that of a machine to share. */
  async add(options) {
    const machine = this.addLaptop(options)
    await machine.start()
    return machine
  }

  /** The same for a machine that runs no daemon, only commands. */
  addLaptop({ open = openNode, host, skew = 0, delay = 0, tuning, ...options } = {}) {
    const number = this.machines.length + 1
    const machine = new Machine({
      name: `node ${number}`,
      host: host ?? `127.0.1.${number}`,
      open,
      options: {
        ...this.#options,
        ...options,
        peers: this.nodes.slice(-3).map(({ addresses }) => addresses[0]),
      },
      tuning: { ...this.#tuning, ...tuning },
    })
    this.machines.push(Object.assign(machine, { skew, delay }))
    cleanUp(() => machine.stop())
    return machine
  }

  /** Resolves when each running node is connected to those on its side, and to no others. */
  async connected() {
    for (const { node, side } of this.running) {
      await until(async () => {
        const ids = (await node.peers()).flatMap(({ peerId, connected }) => (connected ? peerId : []))
        return this.running.every(
          (other) => other.node === node || ids.includes(other.node.peerId) === (other.side === side),
        )
      })
    }
  }

  /** Cuts these machines off from the rest. With none, all are one network again. */
  partition(machines = []) {
    for (const machine of this.machines) machine.side = Number(machines.includes(machine))
    this.#cut()
  }

  /** Ends a sleep that has lasted `ms` by the machine's clock. If its connections have `died`, it is never told so. */
  wake(machine, ms, { died = false } = {}) {
    for (const line of this.#sockets) line.isDead ||= died && [line.from, line.to].includes(machine)
    machine.skew += ms
    machine.isAsleep = false
  }

  /** The node says nothing more, and keeps only what was on its disk at this moment. */
  async crash(machine) {
    const { data, side } = machine
    machine.side = NaN
    this.#cut()
    const survivor = temporaryFolder()
    // A commit needs this thread, so no more than one can land during the copy, and LMDB keeps the pages before it.
    for (const file of ['key', 'author-key', 'store/data.mdb'].filter((each) => existsSync(join(data, each))))
      cpSync(join(data, file), join(survivor, file))
    await machine.stop()
    rmSync(data, { recursive: true })
    Object.assign(machine, { data: survivor, side })
  }

  #connect(options) {
    const from = current.getStore()
    const to = this.machines.find(({ host }) => host === options.host)
    // Nothing listens on port 1, so a cut line refuses.
    const port = to && to.side !== from.side ? 1 : options.port
    const socket = connect({ ...options, port, localAddress: from.host })
    keepMachineOf({ socket })
    const line = { socket, from, to: to ?? from }
    holdUp(socket, () => ({
      delay: line.from.delay + line.to.delay,
      isBlocked: line.isDead || line.from.isAsleep || line.to.isAsleep,
    }))
    this.#sockets.add(line)
    return socket.on('close', () => this.#sockets.delete(line))
  }

  #cut() {
    for (const { socket, from, to } of this.#sockets)
      if (from.side !== to.side) socket.destroy(new Error('The line is cut'))
  }
}
