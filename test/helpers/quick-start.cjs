// Preloaded into every Node.js process that the tests start. Most of them load 900 modules and end a moment later, so
// loading is most of their cost. They still load the same files, in the usual way.
const { promises, readFileSync } = require('node:fs')
const { setFlagsFromString } = require('node:v8')

// The module loader reads through this function, which takes four trips to the thread pool for each file.
const { readFile } = promises
const isModule = (file) => file instanceof URL && /\.m?js$/.test(file.pathname)
promises.readFile = async (file, options) =>
  isModule(file) && !options ? readFileSync(file) : readFile(file, options)

// V8 would optimise the loader's own code just as the loading ends. With this it optimises only what runs for longer.
// Later versions have no such flag, and would say so on stderr.
if (process.versions.node.startsWith('20.')) setFlagsFromString('--interrupt-budget=2000000')
