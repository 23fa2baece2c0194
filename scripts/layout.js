// The lint rule that keeps src/ as docs/contributing/architecture.md describes it: imports point down the layers,
// enter a layer through its face, and form no circle.
import { existsSync, readdirSync, readFileSync } from 'node:fs'
import { dirname, join, relative, resolve } from 'node:path'
import ts from 'typescript'

const SOURCE = join(import.meta.dirname, '../src')
const ENTRY_POINTS = ['index', 'testnet', 'client']
const MAX_FILES = 16

/** From the top down, each with the files that other layers may import. All of a layer with no list is open. */
const LAYERS = {
  cli: [],
  daemon: ['daemon', 'session', 'settings', 'sources', 'locate', 'snippet-json'],
  gateway: ['gateway'],
  node: [
    'index',
    'api',
    'defaults',
    'reading/link-reader',
    'reading/ticket-reader',
    'catalogue/own-list',
    'catalogue/paging',
    'check-pages',
    'daemon-lock',
  ],
  federation: ['index', 'lookup/index'],
  protocol: ['index', 'client', 'messages'],
  network: ['index'],
  store: ['index', 'listing/reader', 'quota/charges'],
  client: undefined,
  snippet: undefined,
  okvs: ['index', 'tuple/index', 'file-tools'],
  common: undefined,
}
const ORDER = ['entry', ...Object.keys(LAYERS)]

const BEHIND_THE_NODE = ['federation', 'protocol', 'network', 'store', 'okvs']
/** What a layer must not know of, although it is below. */
const UNKNOWN_TO = {
  entry: BEHIND_THE_NODE,
  cli: BEHIND_THE_NODE,
  daemon: BEHIND_THE_NODE,
  gateway: BEHIND_THE_NODE,
  network: ['snippet', 'okvs'],
  okvs: ['common'],
}

/** The layers that may import each library. */
const LIBRARIES = [
  [/^lmdb(\/|$)/, ['okvs']],
  [/^@libp2p\/prometheus-metrics$/, ['daemon']],
  [/^@libp2p\/interface$/, ['network', 'protocol']],
  [/libp2p|multiformats/, ['network']],
  [/^pass-tech(\/|$)/, []],
]

function locate(path) {
  const [first, ...rest] = relative(SOURCE, path)
    .replace(/\.\w+$/, '')
    .split('/')
  if (rest.length > 0) return { layer: first, name: rest.join('/') }
  return { layer: ENTRY_POINTS.includes(first) ? 'entry' : first, name: first }
}

const sourceOf = (file, target) => resolve(dirname(file), target).replace(/\.js$/, '.ts')

/** The files that lead from `file` to `goal` by imports, type imports and dynamic ones too. */
function pathTo(goal, file, seen = new Set()) {
  if (file === goal) return [file]
  if (seen.has(file) || !existsSync(file)) return undefined
  seen.add(file)
  for (const { fileName } of ts.preProcessFile(readFileSync(file, 'utf8')).importedFiles) {
    // Imports point down, so a circle stays within one layer.
    const next = fileName.startsWith('.') && sourceOf(file, fileName)
    const rest = next && locate(next).layer === locate(goal).layer && pathTo(goal, next, seen)
    if (rest) return [file, ...rest]
  }
  return undefined
}

function faultOfImport(file, target) {
  const from = locate(file).layer
  if (!target.startsWith('.')) {
    const [, allowed] = LIBRARIES.find(([pattern]) => pattern.test(target)) ?? []
    return allowed && !allowed.includes(from) && `${from}/ does not import ${target}.`
  }
  const { layer: to, name } = locate(sourceOf(file, target))
  if (to === from) {
    const circle = pathTo(file, sourceOf(file, target))
    return (
      circle && `This closes a circle of imports: ${circle.map((each) => relative(SOURCE, each)).join(', ')}.`
    )
  }
  if (!ORDER.includes(to)) return `"${to}" has no place in the layout.`
  if (ORDER.indexOf(to) < ORDER.indexOf(from))
    return `Imports point down the layout, and ${to} is above ${from}.`
  if (UNKNOWN_TO[from]?.includes(to)) return `${from} knows nothing of ${to}.`
  return (
    LAYERS[to] && !LAYERS[to].includes(name) && `Import ${to}/ through its face: ${LAYERS[to].join(', ')}.`
  )
}

function faultOfPlace(file) {
  const { layer } = locate(file)
  if (!ORDER.includes(layer))
    return `"${layer}" has no place in the layout. Only entry points lie loose in src/.`
  const files = existsSync(dirname(file))
    ? readdirSync(dirname(file)).filter((name) => name.endsWith('.ts'))
    : []
  return files.length > MAX_FILES && `This folder has over ${MAX_FILES} source files. Split it by job.`
}

export const layout = {
  create(context) {
    const report = (node, message) => message && context.report({ node, message })
    const checkImport = (node) =>
      typeof node.source?.value === 'string' &&
      report(node, faultOfImport(context.filename, node.source.value))
    return {
      Program: (node) => report(node, faultOfPlace(context.filename)),
      'ImportDeclaration, ImportExpression, ExportNamedDeclaration, ExportAllDeclaration, TSImportType':
        checkImport,
    }
  },
}
