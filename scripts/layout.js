// The lint rule that keeps imports pointing down the layout in docs/architecture.md.
import { dirname, join, relative, resolve } from 'node:path'

const SOURCE = join(import.meta.dirname, '../src')
const LAYERS = [
  'cli',
  'daemon',
  'gateway',
  'maintenance',
  'node',
  'federation',
  'store',
  'snippet',
  'common',
  'okvs',
]
/** Files at the top of src/ belong with node.ts, except these. */
const COMMON = ['async', 'errors', 'log', 'polyfill']

function layerOf(path) {
  const [first, ...rest] = relative(SOURCE, path).split('/')
  if (rest.length > 0) return first
  return COMMON.includes(first.replace(/\.\w+$/, '')) ? 'common' : 'node'
}

function faultOf(file, target) {
  const from = layerOf(file)
  if (/^lmdb(\/|$)/.test(target)) return from !== 'okvs' && 'Only src/okvs imports lmdb.'
  if (/^pass-tech(\/|$)/.test(target)) return "Import the file by its path, not by the package's name."
  if (!target.startsWith('.')) return false
  const to = layerOf(resolve(dirname(file), target))
  const stranger = [from, to].find((layer) => !LAYERS.includes(layer))
  if (stranger) return `"${stranger}" has no place in the layout.`
  return (
    LAYERS.indexOf(to) < LAYERS.indexOf(from) && `Imports point down the layout, and ${to} is above ${from}.`
  )
}

export const layout = {
  create(context) {
    const check = (node) => {
      const target = node.source?.value
      const message = typeof target === 'string' && faultOf(context.filename, target)
      if (message) context.report({ node, message })
    }
    return {
      'ImportDeclaration, ImportExpression, ExportNamedDeclaration, ExportAllDeclaration, TSImportType':
        check,
    }
  },
}
