// One node of the repair case, in a process of its own.
import assert from 'node:assert/strict'
import { closeSync, openSync, writeSync } from 'node:fs'
import { mapConcurrently } from '../../test/helpers/checks.js'
import { plant as plantOn } from '../../test/helpers/durability.js'
import { startNode } from '../../test/helpers/nodes.js'
import { timed } from './timing.js'

export { sent } from '../trials/traffic.js'

let node

export async function start(options) {
  // An add waits for its copies however long they take, since the case reports that time.
  node = await startNode(options, { copyWait: Infinity })
  return { id: node.peerId, position: node.federation.network.position, address: node.addresses[0] }
}

export const stop = () => node.stop()
export const idle = () => node.federation.idle()
export const plant = (share) => plantOn(node, share)
export const status = () => node.status()
export const held = () => node.store.tables.usage.of('own').count + node.store.tables.usage.of('copy').count

export async function withdraw(snippets) {
  await mapConcurrently(snippets, 64, ({ uid, token }) => node.store.snippets.withdraw(uid, token))
}

/** Returns the time that it took to get its three copies. */
export const add = (text) => timed(async () => assert.equal((await node.publish(text)).copies, 3))

/** Returns the bytes of the records in the export. */
export function exportTo(path) {
  const file = openSync(path, 'w')
  let bytes = 0
  for (let page, after; (after = (page = node.dataTools.exportPage(after)).next);) {
    for (const line of page.lines) bytes += Buffer.byteLength(JSON.parse(line).record, 'base64')
    writeSync(file, page.lines.map((line) => `${line}\n`).join(''))
  }
  closeSync(file)
  return bytes
}
