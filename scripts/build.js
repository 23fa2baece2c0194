// Compiles src/ into dist/. The compiler's output goes to stderr, to leave stdout to `npm start` and `npm pack`.
import { spawnSync } from 'node:child_process'
import { chmodSync, rmSync } from 'node:fs'
import { createRequire } from 'node:module'
import { buildSync } from 'esbuild'
import { bundle } from './bundle.js'

const BROWSER = 'gateway/browser'

const tsc = createRequire(import.meta.url).resolve('typescript/bin/tsc')
const { status } = spawnSync(process.execPath, [tsc, '--build', '.', `src/${BROWSER}`], {
  stdio: ['ignore', 2, 2],
})
if (status !== 0) process.exit(status ?? 1)
// The page's scripts share code with the gateway, so each is bundled.
const notice =
  '/*! The page of pass-tech. It includes parts of ignore, uqr and Temml, each under the MIT License. */'
rmSync(`dist/${BROWSER}`, { recursive: true, force: true })
const page = buildSync({
  entryPoints: ['editor.ts', 'viewer.ts', 'mine.ts', 'notice.ts', 'page.css', 'icon.svg'].map(
    (name) => `src/${BROWSER}/${name}`,
  ),
  outdir: `dist/${BROWSER}`,
  bundle: true,
  format: 'esm',
  target: 'es2022',
  loader: { '.svg': 'copy', '.woff2': 'file' },
  banner: { js: notice, css: notice },
  metafile: true,
})
chmodSync('dist/cli/main.js', 0o755)
// The client as one file, for pages that have no bundler. This fails if the client imports anything of Node.js.
const banner = {
  js: '/*! The client of pass-tech. It includes @noble/hashes and @noble/curves: MIT License, (c) 2022 Paul Miller. */',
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
await bundle([page.metafile])
