// The part of the Wine trial that runs as a Windows program.
import assert from 'node:assert/strict'
import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { mkdirSync, mkdtempSync, readFileSync, writeFileSync } from 'node:fs'
import { createServer as createWebServer } from 'node:http'
import { connect, createServer } from 'node:net'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { fileURLToPath } from 'node:url'
import { Spool, SpoolSpace } from '../../../dist/common/net/spool.js'
import { endpoint } from '../../../dist/daemon/endpoint/index.js'
import { readMessage } from '../../../dist/daemon/socket.js'
import { createSnippet } from '../../../dist/snippet/record.js'
import { formatUid } from '../../../dist/snippet/uid.js'
import { tryLock } from '../../../dist/store/lock.js'

assert.equal(process.platform, 'win32')
const data = mkdtempSync(join(tmpdir(), 'pass-tech-'))
mkdirSync(join(data, 'run'))
const CLI = fileURLToPath(new URL('../../../dist/cli/main.js', import.meta.url))
const saved = join(data, 'saved.txt')
const command = async (...args) =>
  (await once(spawn(process.execPath, [CLI, ...args], { stdio: 'ignore' }), 'exit'))[0]

const lock = join(data, 'run/lock')
const release = await tryLock(lock)
assert.equal(await tryLock(lock), undefined)
await release()
assert.ok(await tryLock(lock))
console.log("The folder's lock holds.")

const spool = new Spool(new SpoolSpace(data, 0, 1000), 'a host')
assert.ok(spool.write(Buffer.from('spooled')) && spool.isOnDisk)
assert.equal(String(spool.read()), 'spooled')
console.log('A spool file works without a name.')

const requests = []
const server = createServer()
await endpoint.listen(server, data, async (socket) => {
  requests.push(await readMessage(socket))
  socket.end(`${JSON.stringify({ result: { text: 'by the pipe' } })}\n`)
})
assert.equal(await command('ref', 'a'.repeat(26), '-o', saved, '--data', data), 0)
assert.equal(readFileSync(saved, 'utf8'), 'by the pipe')
const secretsFile = join(data, 'run/control.json')
const secrets = JSON.parse(readFileSync(secretsFile, 'utf8'))
const stranger = connect(secrets.path)
  .on('error', () => undefined)
  .resume()
stranger.write(`${JSON.stringify({ operation: 'stop', args: {}, more: 'than a secret is long' })}\n`)
await new Promise((resolve) => stranger.on('close', resolve))
assert.deepEqual([stranger.bytesRead, requests.map(({ operation }) => operation)], [0, ['ref']])
writeFileSync(secretsFile, JSON.stringify({ ...secrets, daemon: secrets.command }))
await assert.rejects(endpoint.connect(data), { code: 'ECONNREFUSED' })
console.log("A command reaches the named pipe, and each end refuses one that lacks the folder's secret.")

const { uid, record } = createSnippet(new Uint8Array(16), {
  created: 1,
  expires: null,
  name: null,
  text: 'é\r\n',
})
const gateway = createWebServer((_, response) => response.end(record)).listen(0, '127.0.0.1')
await once(gateway, 'listening')
const link = `http://127.0.0.1:${gateway.address().port}/${formatUid(uid)}`
assert.equal(await command('ref', link, '--follow', '-o', saved), 0)
assert.equal(readFileSync(saved, 'utf8'), 'é\r\n')
console.log('"ref --follow" reads and verifies a text.')
process.exit()
