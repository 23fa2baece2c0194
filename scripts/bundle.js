// Bundles the compiled modules with their libraries into dist/bundle, which is what the package runs. Loading hundreds of files
// would take most of a command's time, and users get exactly the versions that were tested.
import { readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs'
import http from 'node:http'
import { join } from 'node:path'
import { build, transform } from 'esbuild'

const OUT = 'dist/bundle'
/** They lie side by side, so the two that run on their own are found as they are beside their sources. */
const MODULES = {
  index: 'dist/index.js',
  client: 'dist/client.js',
  testnet: 'dist/testnet.js',
  okvs: 'dist/okvs/index.js',
  worker: 'dist/gateway/render/worker.js',
  'scan-process': 'dist/node/catalogue/scan-process.js',
}

const readJson = (path) => JSON.parse(readFileSync(path, 'utf8'))

/** The licence of each package that some of these files are from. */
function licencesOf(files) {
  const folders = new Set(files.flatMap((path) => /^.*node_modules\/(@[^/]+\/)?[^/]+/.exec(path)?.[0] ?? []))
  return [...folders].sort().map((folder) => {
    const { name, version, license, licenses } = readJson(join(folder, 'package.json'))
    const texts = readdirSync(folder, { withFileTypes: true })
      .filter((entry) => entry.isFile() && /^(licen[cs]e|copying|notice)/i.test(entry.name))
      .map((entry) => readFileSync(join(folder, entry.name), 'utf8').trim())
    const kind = license ?? licenses?.map(({ type }) => type).join(' OR ')
    if (!kind && texts.length === 0) throw new Error(`${name} has no licence, so it cannot be bundled.`)
    return [`== ${name} ${version}: ${kind ?? 'see below'} ==`, ...texts].join('\n\n')
  })
}

/** Each changes the source of the one file whose path matches. */
const PATCHES = [
  // kad-dht's table of 65,536 numbers is only for the walks that network/internals/kad-dht.ts turns off.
  [/generated-prefix-list\.js$/, () => 'export default []'],
  // Noise sets this WebAssembly up, and then hashes with Node.js.
  [/as-sha256.lib.index\.js$/, () => 'export const digest = undefined'],
  // The peer store sorts only to compare its own entries, and the first `localeCompare` sets up all of ICU.
  ...[/peer-store.dist.src.utils.dedupe-addresses\.js$/, /peer-store.dist.src.utils.to-peer-pb\.js$/].map(
    (filter) => [filter, (source) => source.replaceAll('a.localeCompare(b)', '(a > b) - (a < b)')],
  ),
]

function loadLess({ onResolve, onLoad, onEnd }) {
  const unused = new Set(PATCHES.map(([filter]) => filter))
  for (const [filter, patch] of PATCHES)
    onLoad({ filter }, ({ path }) => {
      const source = readFileSync(path, 'utf8')
      const contents = patch(source)
      if (contents !== source) unused.delete(filter)
      return { contents }
    })
  onEnd(() => ({
    errors: [...unused].map((filter) => ({ text: `The patch of ${filter} changed nothing.` })),
  }))
  // An `import` of these runs all their getters, which load much of Node.js. Few commands use HTTP at all.
  onResolve({ filter: /^node:(process|http|cluster)$/ }, ({ path, kind }) =>
    kind === 'import-statement' ? { path, namespace: 'required' } : undefined,
  )
  const getters = Object.keys(http).map((name) => `get ${name}() { return require('node:http').${name} }`)
  onLoad({ filter: /./, namespace: 'required' }, ({ path }) => ({
    contents: `module.exports = ${path === 'node:http' ? `{ ${getters} }` : `require('${path}')`}`,
  }))
}

/** Nothing is minified, so a stack trace has the functions' names, and a comment names each source file. */
function split(entryPoints, options) {
  return build({
    entryPoints,
    outdir: OUT,
    bundle: true,
    splitting: true,
    format: 'esm',
    platform: 'node',
    target: 'node20',
    // What stays a dependency loads native code or files of its own.
    external: Object.keys(readJson('package.json').dependencies),
    plugins: [{ name: 'load less', setup: loadLess }],
    legalComments: 'none',
    metafile: true,
    ...options,
  })
}

/** Only a script's compiled code can be kept once it has run, and esbuild can only split modules. */
async function writeAsScript({ path, text }) {
  const url = text.includes('import.meta.url')
    ? " const fileUrl = require('node:url').pathToFileURL(__filename).href;"
    : ''
  const { code } = await transform(text.replace(/^\/\/ (?=dist\/|node_modules\/)/gm, '//! '), {
    format: 'cjs',
    target: 'node20',
    supported: { 'dynamic-import': false },
    define: { 'import.meta.url': 'fileUrl' },
    banner: `(function (module, require, __filename) { 'use strict';${url}`,
    footer: '})',
  })
  writeFileSync(path, code)
}

/** `others` are the metafiles of what is bundled for browsers. */
export async function bundle(others) {
  const js =
    "import { createRequire as requireAt } from 'node:module'; const require = requireAt(import.meta.url);"
  rmSync(OUT, { recursive: true, force: true })
  const [library, command] = await Promise.all([
    split(MODULES, { banner: { js } }),
    split({ run: 'dist/cli/run.js' }, { outExtension: { '.js': '.cjs' }, write: false }),
  ])
  await Promise.all(command.outputFiles.map(writeAsScript))
  const files = [library.metafile, command.metafile, ...others].flatMap(({ inputs }) => Object.keys(inputs))
  writeFileSync(join(OUT, 'LICENSES.txt'), `${licencesOf(files).join('\n\n\n')}\n`)
}
