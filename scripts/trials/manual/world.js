// The machines that the pages name, and the scenes that their prose takes for granted.
import assert from 'node:assert/strict'
import { execFileSync } from 'node:child_process'
import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import pLimit from 'p-limit'
import { until } from '../../../test/helpers/checks.js'
import { temporaryFolder } from '../../../test/helpers/scope.js'
import { createInternet, createLan, publicV4 } from '../internet.js'
import { boot, CHECKOUT } from './machine.js'

/**
 * A machine is behind a NAT of its own, unless it has a public `name` or an address on the `lan`. One on which npm
 * runs without sudo is used `asRoot`, who owns npm's cache.
 */
const MACHINES = {
  server: { name: 'paste.example' },
  'other-server': { name: 'other.example' },
  newcomer: { asRoot: true, isBare: true },
  clone: { asRoot: true, isBare: true, folder: CHECKOUT },
  programmer: { asRoot: true, isBare: true },
  laptop: {},
  'second-laptop': {},
  'third-laptop': {},
  reader: {},
  visitor: {},
  home: {},
  stray: {},
  desk: { lan: '192.168.1.20' },
  'next-desk': { lan: '192.168.1.21' },
}

const addressOf = (machine) => publicV4(Object.keys(MACHINES).indexOf(machine) + 1)
const HOSTS = Object.entries(MACHINES)
  .flatMap(([machine, { name }]) => (name ? `${addressOf(machine)} ${name}\n` : []))
  .join('')

/** A new host is polled with blocking calls. Several such polls at once would keep this process from reading packets. */
const oneAtATime = pLimit(1)

function makeCertificate() {
  const cwd = temporaryFolder()
  const request = `req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 1 -keyout key -out cert
    -subj /CN=paste.example -addext subjectAltName=DNS:paste.example`
  execFileSync('openssl', request.split(/\s+/), { cwd, stdio: 'pipe' })
  return ['cert', 'key'].map((file) => readFileSync(join(cwd, file)))
}

export function createWorld() {
  const { conditions, addHost, addHostBehindNat } = createInternet('manual')
  const [certificate, key] = makeCertificate()
  const machines = {}
  let localNetwork

  async function create(machine) {
    assert.ok(MACHINES[machine], `world.js has no machine called ${machine}`)
    const { name, lan, ...options } = MACHINES[machine]
    const host = lan
      ? (localNetwork ??= createLan()).plug(lan)
      : await oneAtATime(name ? addHost : addHostBehindNat, addressOf(machine))
    const made = await boot(host, options)
    await made.prepare(`echo '${HOSTS}' >> /etc/hosts; cat > /etc/ssl/authority.pem`, certificate)
    if (machine === 'server') {
      const folder = `/etc/letsencrypt/live/${name}`
      await made.prepare(
        `install -D /etc/ssl/authority.pem ${folder}/fullchain.pem; cat > ${folder}/privkey.pem`,
        key,
      )
    }
    return made
  }
  const machine = (name) => (machines[name] ??= create(name))

  async function startDaemon(on, flags = '') {
    const terminal = (await on).openTerminal(`pass-tech daemon ${flags}`)
    await until(() => terminal().output.includes('Peers:'))
  }

  async function switchOff(name) {
    const { router } = (await machine(name)).host
    conditions.blocks = (...ends) => ends.includes(router)
  }

  /** Each is given the machine of the block that asks for it. */
  const scenes = {
    'a new daemon runs': (here) => startDaemon(here),
    'another server has joined': () => startDaemon(machine('other-server'), '--peer paste.example'),
    'its only peer is down': (here) => startDaemon(here, '--peer paste.example:4000'),
    'the next desk runs with --lan': () => startDaemon(machine('next-desk'), '--lan'),
    'two more laptops have joined': () =>
      Promise.all(
        ['second-laptop', 'third-laptop'].map((name) => startDaemon(machine(name), '--peer paste.example')),
      ),
    'the laptop is off': () => switchOff('laptop'),
    'the newcomer is off': () => switchOff('newcomer'),
    'the tarball is here': (here) => here.prepare(`npm pack --ignore-scripts ${CHECKOUT}`),
    'the export is here': async (here) =>
      here.append('snippets.jsonl', await (await machine('server')).prepare('cat snippets.jsonl')),
  }

  function arrange(scene, here) {
    assert.ok(scenes[scene], `world.js has no scene called "${scene}"`)
    return scenes[scene](here)
  }

  return { machine, arrange }
}
