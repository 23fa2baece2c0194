import assert from 'node:assert/strict'
import { spawnSync } from 'node:child_process'
import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import { until } from '../../../test/helpers/checks.js'
import { startNetwork } from '../../../test/helpers/nodes.js'
import { CLI, printed, run, start, startDaemon } from '../../../test/helpers/processes.js'
import { seeded } from '../../../test/helpers/random.js'
import { median, rounds, TEXT_BYTES, timed } from '../timing.js'

const TEXT = seeded('bench').text(TEXT_BYTES)

const BARE_SERVER = `const server = require('node:http').createServer((_, response) => response.end(process.argv[1]))
server.listen(0, '127.0.0.1', () => console.log('http://127.0.0.1:' + server.address().port))`

/** Requests a second, on 64 connections. */
export async function requestRate(url, text, seconds) {
  assert.equal(await (await fetch(url)).text(), text)
  const { stdout } = await run(['wrk', '-t1', '-c64', `-d${seconds}s`, url])
  assert.doesNotMatch(stdout, /Non-2xx|Socket errors/)
  return Number(/Requests\/sec: +([\d.]+)/.exec(stdout)[1])
}

export async function http({ seconds }) {
  const daemon = await startDaemon()
  const { uid } = await daemon.json(['add'], { input: TEXT })
  const bareUrl = (await printed(start([process.execPath, '-e', BARE_SERVER, '--', TEXT]), /\n/)).trim()
  const load = (url) => requestRate(url, TEXT, seconds)
  return rounds(async () => {
    const [raw, bare] = [await load(`${daemon.http}/raw/${uid}`), await load(bareUrl)]
    return { raw, bare, ratio: raw / bare }
  })
}

/** The gateway's rate, in turn with that of the release's. */
export async function httpBesideRelease({ seconds }) {
  const urls = []
  for (const main of [CLI, join(process.env.BENCH_RELEASE, 'dist/cli/main.js')]) {
    const daemon = await startDaemon([], { main })
    urls.push(`${daemon.http}/raw/${(await daemon.json(['add'], { input: TEXT })).uid}`)
  }
  return rounds(async () => {
    const [raw, before] = [
      await requestRate(urls[0], TEXT, seconds),
      await requestRate(urls[1], TEXT, seconds),
    ]
    return { raw, before, ratio: raw / before }
  })
}

export async function command({ operations }) {
  const daemon = await startDaemon()
  const { uid } = await daemon.json(['add'], { input: TEXT })
  const time = (args, expected) =>
    timed(() => assert.equal(spawnSync(process.execPath, args).stdout.toString(), expected))
  return rounds(async (warmUp) => {
    const [refs, bares] = [[], []]
    while (refs.length < (warmUp ? 3 : operations)) {
      refs.push(await time([CLI, 'ref', uid, '--data', daemon.data], TEXT))
      bares.push(await time(['-e', '0'], ''))
    }
    return { ref: median(refs), bare: median(bares), ratio: median(refs) / median(bares) }
  })
}

export async function idle({ size, seconds }) {
  const { nodes } = await startNetwork(size - 1)
  const daemon = await startDaemon(['--peer', nodes[0].addresses[0]])
  await until(async () => (await daemon.json(['status'])).peers.connected === nodes.length)
  await sleep(seconds * 1000)
  const resident =
    Number(/VmRSS:\s+(\d+)/.exec(readFileSync(`/proc/${daemon.child.pid}/status`, 'utf8'))[1]) * 1024
  return { resident: resident / 1e6, stop: await timed(() => daemon.stop()) }
}
