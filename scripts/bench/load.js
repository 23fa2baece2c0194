// The nodes of one contender in this process, under a load that does not wait for them.
import assert from 'node:assert/strict'
import { setTimeout as sleep } from 'node:timers/promises'
import { CONTENDERS } from './contenders.js'

let network

/** The same clock in every process of this machine, in milliseconds. */
export const clock = () => Number(process.hrtime.bigint()) / 1e6

/** Returns the address by which nodes in other processes join these. */
export async function start(contender, size, where) {
  network = await CONTENDERS[contender](size, where)
  return network.address
}

export const add = (node, text) => network.add(network.nodes[node], text, true)
export const holds = (node, id) => network.holds(network.nodes[node], id)
export const backlog = () => network.backlog?.() ?? 0

/** CPU time in milliseconds, with that of all threads, and resident memory in megabytes. */
export function usage() {
  const { user, system } = process.cpuUsage()
  return { cpu: (user + system) / 1000, resident: process.memoryUsage.rss() / 1e6 }
}

/** Starts each operation when it is `due`, and times it from then. One with an `id` is a read, and any other an add. */
export async function drive(plan, begin) {
  const times = { add: [], ref: [], failed: 0 }
  async function run({ node, due, id, text }) {
    if (id) assert.ok((await network.ref(network.nodes[node], id)) === text)
    else await network.add(network.nodes[node], text)
    times[id ? 'ref' : 'add'].push(clock() - begin - due)
  }
  const running = []
  for (const operation of plan) {
    for (let wait; (wait = begin + operation.due - clock()) > 0;) await sleep(wait)
    running.push(run(operation).catch(() => times.failed++))
  }
  await Promise.all(running)
  return times
}
