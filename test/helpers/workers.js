// Calls the functions that a module exports, in a process of its own.
import { fork } from 'node:child_process'
import { once } from 'node:events'
import { fileURLToPath } from 'node:url'
import { cleanUp, openScope } from './scope.js'

const SELF = fileURLToPath(import.meta.url)

/** Gives an object with the module's functions. `prefix` is a command that runs the process. */
export function inProcess(module, { prefix = [], flags = [] } = {}) {
  const [execPath, ...before] = [...prefix, process.execPath]
  const child = fork(SELF, [String(module)], {
    execPath,
    execArgv: [...before, ...flags],
    serialization: 'advanced',
  })
  const exited = once(child, 'exit')
  const waiting = new Map()
  let next = 0
  child.on('message', ({ id, result, error }) => {
    const { resolve, reject } = waiting.get(id)
    waiting.delete(id)
    if (error) reject(error)
    else resolve(result)
  })
  void exited.then(([status]) =>
    waiting.forEach(({ reject }) => reject(new Error(`A worker ended with ${status}`))),
  )
  cleanUp(() => (child.connected && child.disconnect(), exited))
  const call = (name, args) =>
    new Promise((resolve, reject) => {
      waiting.set(next, { resolve, reject })
      child.send({ id: next++, name, args }, (error) => error && reject(error))
    })
  return new Proxy({}, { get: (_, name) => (name === 'then' ? undefined : (...args) => call(name, args)) })
}

if (process.argv[1] === SELF) {
  const close = openScope()
  const loading = import(process.argv[2])
  // The caller may have gone meanwhile.
  const reply = (message) => process.send(message, () => undefined)
  process.on('message', async ({ id, name, args }) => {
    try {
      reply({ id, result: await (await loading)[name](...args) })
    } catch (error) {
      reply({ id, error })
    }
  })
  process.on('disconnect', () => close().finally(() => process.exit()))
}
