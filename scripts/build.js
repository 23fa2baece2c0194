// Compiles src/ into dist/. The compiler's output goes to stderr, to leave stdout to `npm start` and `npm pack`.
import { spawnSync } from 'node:child_process'
import { chmodSync, cpSync } from 'node:fs'
import { createRequire } from 'node:module'
import { buildSync } from 'esbuild'

const BROWSER = 'gateway/browser'

const tsc = createRequire(import.meta.url).resolve('typescript/bin/tsc')
const { status } = spawnSync(process.execPath, [tsc, '--build', '.', `src/${BROWSER}`], {
  stdio: ['ignore', 2, 2],
})
if (status !== 0) process.exit(status ?? 1)
cpSync(`src/${BROWSER}`, `dist/${BROWSER}`, { recursive: true, filter: (path) => !/\.(ts|json)$/.test(path) })
chmodSync('dist/cli/main.js', 0o755)
// The client as one file, for pages that have no bundler. This fails if the client imports anything of Node.js.
const banner = {
  js: '/*! The client of pass-tech. It includes @noble/hashes: MIT License, (c) 2022 Paul Miller. */',
}
buildSync({
  entryPoints: ['dist/client.js'],
  outfile: 'dist/client.min.js',
  bundle: true,
  minify: true,
  format: 'esm',
  target: 'es2020',
  banner,
})
