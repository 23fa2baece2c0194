// A server whose only open port is 443, behind nginx with TLS and a sub-path. One office lets only HTTPS out, and another
// only its HTTP proxy. It needs nginx, openssl and tinyproxy.
import assert from 'node:assert/strict'
import { execFileSync } from 'node:child_process'
import { writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { until } from '../../test/helpers/checks.js'
import { call } from '../../test/helpers/control.js'
import { ROOT, run, start } from '../../test/helpers/processes.js'
import { seeded } from '../../test/helpers/random.js'
import { temporaryFolder } from '../../test/helpers/scope.js'
import { addWithCopies, commandOn, createInternet, daemonOn, publicV4, shell } from './internet.js'
import { secondsFor, trial } from './trial.js'

const [SERVER, PROXY] = [publicV4(1), publicV4(2)]
const URL = `https://${SERVER}/paste`

const firewall = (host, hook, allowed) =>
  shell(
    host,
    `nft 'table ip wall { chain wall { type filter hook ${hook} priority 0; policy drop; ct state established accept; ${allowed} accept; }; }'`,
  )

const listening = ({ prefix }, port) =>
  until(async () => (await run([...prefix, 'ss', '-Hltn', `sport = ${port}`])).stdout !== '')

/** Returns the file of its certificate. */
async function startNginx(host) {
  const folder = temporaryFolder()
  const request = `req -x509 -newkey rsa:2048 -nodes -days 1 -subj /CN=trial -addext subjectAltName=IP:${SERVER}`
  execFileSync('openssl', [...request.split(' '), '-keyout', 'key', '-out', 'cert'], {
    cwd: folder,
    stdio: 'pipe',
  })
  const temporary = ['client_body', 'proxy', 'fastcgi', 'uwsgi', 'scgi'].map((name) => `${name}_temp_path .;`)
  writeFileSync(
    join(folder, 'conf'),
    `daemon off; master_process off; pid pid; events {} http { access_log off; ${temporary.join(' ')}
      server { listen 443 ssl; ssl_certificate cert; ssl_certificate_key key; include ${join(ROOT, 'config/nginx.conf')}; } }`,
  )
  start([...host.prefix, 'nginx', '-p', folder, '-e', 'stderr', '-c', 'conf'])
  await listening(host, 443)
  return join(folder, 'cert')
}

async function startProxy(host) {
  const file = join(temporaryFolder(), 'conf')
  writeFileSync(file, 'Port 3128\nConnectPort 443\nBasicAuth office secret\nTimeout 600\n')
  start([...host.prefix, 'tinyproxy', '-d', '-c', file])
  await listening(host, 3128)
}

await trial({ bytes: 10 * 2 ** 20, delay: 20 }, async ({ bytes, delay }) => {
  const { conditions, addHost, addHostBehindNat } = createInternet('web port')
  conditions.delay = delay
  const random = seeded('web port')
  const [serverHost, proxyHost] = [await addHost(SERVER), await addHost(PROXY)]
  const [open, proxied] = [await addHostBehindNat(publicV4(3)), await addHostBehindNat(publicV4(4))]
  firewall(serverHost, 'input', 'iifname lo accept; tcp dport 443')
  firewall(open.router, 'forward', 'tcp dport 443')
  firewall(proxied.router, 'forward', `ip daddr ${PROXY} tcp dport 3128`)
  const trusting = { NODE_EXTRA_CA_CERTS: await startNginx(serverHost) }
  await startProxy(proxyHost)
  const flags = ['--public-url', URL, '--trust-proxy', 'loopback']
  const server = await daemonOn(serverHost, flags, { http: '127.0.0.1:4748' })
  const offices = [
    { name: 'With only 443 open', host: open, env: trusting },
    {
      name: 'Through a proxy',
      host: proxied,
      env: { ...trusting, HTTPS_PROXY: `office:secret@${PROXY}:3128` },
    },
  ]

  for (const [index, { name, host, env }] of offices.entries()) {
    const other = offices[1 - index]
    for (const input of [random.text(300), random.text(bytes)]) {
      const took = await secondsFor(120, async () => {
        const added = await commandOn(host, ['add', '--json', '--peer', URL], { env, input })
        const { copies, ticket } = JSON.parse(added.stdout)
        assert.equal(copies, 1, added.stderr)
        const read = await commandOn(other.host, ['ref', ticket], { env: other.env })
        assert.ok(read.stdout === input, `${ticket}: ${read.stderr}`)
      })
      console.log(
        `${name}, ${input.length} characters were published, and read by ticket in the other office, in ${took}.`,
      )
    }
  }

  for (const [host, env, expected] of [
    [open, {}, /its certificate is not trusted/],
    [proxied, { ...offices[1].env, NODE_EXTRA_CA_CERTS: '' }, /its certificate is not trusted/],
    [
      proxied,
      { ...trusting, HTTPS_PROXY: `http://${PROXY}:3128` },
      /through the proxy .* asks for a valid login/,
    ],
  ])
    assert.match((await commandOn(host, ['add', '--peer', URL], { env, input: 'text' })).stderr, expected)
  console.log('A certificate that is not trusted, and a missing login for the proxy, were each named.')

  // Daemons in both offices, and a public one that the server dials first.
  const member = await daemonOn(await addHost(publicV4(5)), [], { env: trusting })
  await call(server, 'join', { address: publicV4(5) })
  const daemons = await Promise.all(offices.map(({ host, env }) => daemonOn(host, ['--peer', URL], { env })))
  const viaOn = async (daemon, { peerId }) =>
    (await call(daemon, 'peers')).find((peer) => peer.peerId === peerId)?.via
  await until(
    async () => (await Promise.all(daemons.map((each) => viaOn(server, each)))).join() === 'relay,relay',
  )
  await until(async () => (await viaOn(member, server)) === 'websocket')
  await until(async () => (await call(server, 'status')).reach.via === 'websocket')
  const { ticket } = await addWithCopies(member, 'for all')
  await until(async () => (await viaOn(member, daemons[1])) === 'relay')
  assert.ok(ticket.includes(URL), ticket)
  const alone = await daemonOn(await addHost(publicV4(6)), ['--copies', '0', '--peer', URL], {
    env: trusting,
  })
  await until(() => viaOn(server, alone))
  const { uid } = await call(alone, 'add', { text: 'beyond the firewall' })
  assert.equal((await call(daemons[0], 'ref', { uid })).text, 'beyond the firewall')
  console.log(
    'The server and a daemon in each office hold copies for a public member, and an office reads from one that it cannot dial.',
  )

  // Only the offices hold the text from here on, and only the URL leads to them.
  await Promise.all([member, alone, server].map((daemon) => daemon.stop('SIGKILL')))
  await daemonOn(serverHost, [...flags, '--quota', '0'], { http: '127.0.0.1:4748' })
  const newcomer = await addHostBehindNat(publicV4(7))
  const reads = async () =>
    (await commandOn(newcomer, ['ref', ticket.slice(0, 26), '--peer', URL], { env: trusting })).stdout ===
    'for all'
  const recovery = await secondsFor(60, () => until(reads, { every: 500, timeout: 90_000 }))
  console.log(
    `The server was wiped and started again, and the offices' copies were readable after ${recovery}.`,
  )
})
