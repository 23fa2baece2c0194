// A program that adds snippets and ends abruptly, as `endings.js` asks. It lists each acknowledged add in a file.
import { once } from 'node:events'
import { appendFileSync } from 'node:fs'
import { isMainThread, parentPort, Worker, workerData } from 'node:worker_threads'
import { createNode, formatUid } from '../../dist/index.js'
import { openNode } from '../../dist/node/open.js'
import { range } from '../helpers/checks.js'
import { HALF_DONE, textOf } from './endings.js'

const plan = workerData ?? JSON.parse(process.argv[2])
const { thread, how, delay, data, list, round } = plan

function fail() {
  throw new Error('Planned failure')
}

const halfway = ({ store }, end) =>
  store.writer.commit(() => {
    store.meta.set(HALF_DONE, [1])
    end()
  })

/** What the thread that adds does to end, or to be ended. */
const ENDS = {
  exit: () => process.exit(7),
  throw: fail,
  reject: () => void Promise.resolve().then(fail),
  'throw in the handler': () => {
    process.on('uncaughtException', fail)
    fail()
  },
  'exit in a transaction': (node) => halfway(node, () => process.exit(7)),
  terminate: () => parentPort.postMessage('now'),
  'terminate in a transaction': (node) =>
    halfway(node, () => {
      parentPort.postMessage('now')
      for (;;);
    }),
  'host exit': () => parentPort.postMessage('now'),
}

async function addUntilTheEnd() {
  const node = await openNode({ data })
  let next = 0
  const add = async () => {
    const name = `${round}.${next++}`
    const uid = formatUid(await node.add(textOf(name)))
    appendFileSync(list, `${uid} ${name}\n`)
  }
  await add()
  // An immediate falls between the steps of a commit more often than a timer does.
  setTimeout(() => (delay % 2 ? setImmediate(ENDS[how], node) : ENDS[how](node)), delay)
  const addForEver = async () => {
    for (;;) await add()
  }
  range(16).forEach(addForEver)
}

async function host() {
  const worker = new Worker(new URL(import.meta.url), { workerData: plan })
  worker.on('error', (error) => console.error(error))
  void once(worker, 'message').then(
    () => (how === 'host exit' ? process.exit(7) : worker.terminate()),
    () => undefined,
  )
  const status = await new Promise((resolve) => worker.on('exit', resolve))
  const node = await createNode({ data })
  await node.add(`The host's, in round ${round}`)
  await node.stop()
  console.log(`The worker ended with ${status}`)
}

await (isMainThread && thread === 'worker' ? host() : addUntilTheEnd())
