// Installs the package outside the checkout, from a tarball and from a git URL, and runs the main job from each.
// The git URL gives the last commit, so commit first.
import assert from 'node:assert/strict'
import { readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { pathToFileURL } from 'node:url'
import { LOOPBACK } from '../test/helpers/nodes.js'
import { outputOf, printed, ROOT, run, start } from '../test/helpers/processes.js'
import { temporaryFolder } from '../test/helpers/scope.js'
import { trial } from './trials/trial.js'

const PROGRAM = `
import { createNode, formatUid, PassTechError, type PassTechNode } from 'pass-tech'
import * as client from 'pass-tech/client'
import { pack } from 'pass-tech/okvs'
import { createTestnet } from 'pass-tech/testnet'

const network = await createTestnet(2)
const author: PassTechNode = network.nodes[0]!
const uid: Uint8Array = await author.add('hello, people!')
const reader = await createNode({ data: 'reader', peers: author.addresses })
const text: string = await reader.ref(formatUid(uid))
// @ts-expect-error The types are real ones: a number is not a text.
const refusal = await reader.add(42).catch((error: unknown) => error instanceof PassTechError && error.code)
const [found] = await author.search('PEOPLE')
const error: unknown = await client.ref('not a link').catch((error: unknown) => error)
console.log(text, refusal, found?.matches.length, pack([1]).length, error instanceof PassTechError)
await Promise.all([reader.stop(), network.stop()])
`

async function useInstalled(source) {
  const project = temporaryFolder()
  writeFileSync(join(project, 'package.json'), '{ "private": true, "type": "module" }')
  outputOf(['npm', 'install', '--loglevel=error', '--no-audit', source], project)

  writeFileSync(join(project, 'program.ts'), PROGRAM)
  const tsc = join(ROOT, 'node_modules/.bin/tsc')
  outputOf([tsc, '--strict', '--module', 'nodenext', '--target', 'es2022', 'program.ts'], project)
  assert.equal(outputOf([process.execPath, 'program.js'], project), 'hello, people! INVALID_TEXT 1 2 true')

  const command = join(project, 'node_modules/.bin/pass-tech')
  const daemon = start([command, 'daemon', '--json', '--listen', LOOPBACK, '--http', '127.0.0.1:0'])
  const { addresses, http } = JSON.parse(await printed(daemon, /\n/))
  const { stdout: uid } = await run([command, 'add', '--peer', addresses[0]], { input: 'installed' })
  assert.equal((await run([command, 'ref', uid, '--peer', addresses[0]])).stdout, 'installed')
  assert.equal(await (await fetch(`${http}/raw/${uid.trim()}`)).text(), 'installed')
  const notes = await (await fetch(`${http}/?name=notes.md`, { method: 'POST', body: '**bold**' })).text()
  const page = await (await fetch(notes.trim(), { headers: { accept: 'text/html' } })).text()
  assert.match(page, /<strong>bold<\/strong>/)
  assert.equal((await fetch(`${http}/assets/viewer.js`)).status, 200)
  assert.match(
    readFileSync(join(project, 'node_modules/pass-tech/dist/bundle/LICENSES.txt'), 'utf8'),
    /^== libp2p /m,
  )
  const [megabytes] = outputOf(['du', '-sm', 'node_modules'], project).split('\t')
  console.log(
    `The library, its types, the command and the page work when installed from ${source}, in ${megabytes} MB.`,
  )
}

await trial({}, async () => {
  const folder = temporaryFolder()
  const tarball = outputOf(['npm', 'pack', '--silent', '--pack-destination', folder], ROOT)
  await useInstalled(join(folder, tarball))
  await useInstalled(`git+${pathToFileURL(ROOT).href.replace(/\/$/, '')}`)
})
