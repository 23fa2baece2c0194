#!/usr/bin/env node
/** Starts the bundled command. This file and the cache stay outside the bundle, since they load it. */
import { createRequire } from 'node:module'
import { dirname, join } from 'node:path'
import { fileURLToPath } from 'node:url'
import { CodeCache } from './code-cache.js'

type Module = { exports: unknown }
/** What each file of the command's bundle evaluates to. */
type Wrapper = (module: Module, require: (name: string) => unknown, filename: string) => void

const FOLDER = join(dirname(fileURLToPath(import.meta.url)), '../bundle')
const require = createRequire(join(FOLDER, 'run.cjs'))
const cache = new CodeCache(FOLDER, process.argv[2])
const modules = new Map<string, Module>()

function load(name: string): unknown {
  if (!name.startsWith('./')) return require(name)
  let module = modules.get(name)
  if (module) return module.exports
  const script = cache.compile(name)
  modules.set(name, (module = { exports: {} }))
  try {
    ;(script.runInThisContext() as Wrapper)(module, load, join(FOLDER, name))
  } catch (error) {
    modules.delete(name)
    throw error
  }
  return module.exports
}

process.once('exit', (status) => status === 0 && cache.save())
load('./run.cjs')
