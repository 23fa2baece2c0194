// Builds the Dockerfile, and sees a text survive a restart and a replacement of the container. It needs root and buildah.
// No image is pulled: the base is made of this machine's Node.js and a few of its programs. Then it tries config/Caddyfile.
import assert from 'node:assert/strict'
import { chownSync, cpSync, mkdirSync, readFileSync, realpathSync, symlinkSync, writeFileSync } from 'node:fs'
import { dirname, join } from 'node:path'
import { until } from '../test/helpers/checks.js'
import { outputOf, printed, ROOT, run, start } from '../test/helpers/processes.js'
import { cleanUp, temporaryFolder } from '../test/helpers/scope.js'
import { needTool } from '../test/helpers/tools.js'
import { createLan } from './trials/internet.js'
import { trial } from './trials/trial.js'

function baseFolder() {
  const root = temporaryFolder()
  const copy = (from, to = from) => cpSync(realpathSync(from), join(root, to), { recursive: true })
  const tools = ['sh', 'env', 'ln', 'mkdir', 'chown', 'grep', 'id'].map((name) => needTool(undefined, name))
  for (const path of [...tools, process.execPath]) {
    copy(path, `/usr/bin/${path.split('/').at(-1)}`)
    for (const library of outputOf(['ldd', path]).match(/\/\S+/g)) copy(library)
  }
  copy(join(dirname(realpathSync(needTool(undefined, 'npm'))), '..'), '/usr/lib/npm')
  symlinkSync('../lib/npm/bin/npm-cli.js', join(root, 'usr/bin/npm'))
  symlinkSync('usr/bin', join(root, 'bin'))
  for (const folder of ['usr/local/bin', 'tmp', 'root']) mkdirSync(join(root, folder), { recursive: true })
  // The build takes its packages from the cache that `npm ci` has filled.
  writeFileSync(
    join(root, 'root/.npmrc'),
    `offline=true\nregistry=${outputOf(['npm', 'config', 'get', 'registry'])}\n`,
  )
  return root
}

await trial({}, async () => {
  const host = createLan().plug('192.168.77.2')
  const storage = temporaryFolder()
  const BUILDAH = [
    ...host.prefix,
    'buildah',
    '--root',
    `${storage}/root`,
    '--runroot',
    `${storage}/run`,
    '--storage-driver',
    'vfs',
  ]
  const buildah = (...args) => outputOf([...BUILDAH, ...args])
  const scratch = buildah('from', 'scratch')
  buildah('copy', scratch, baseFolder(), '/')
  buildah('config', '--env', 'PATH=/usr/local/bin:/usr/bin', '--env', 'HOME=/root', scratch)
  buildah('commit', '--quiet', scratch, 'base')
  const cache = ['--volume', `${outputOf(['npm', 'config', 'get', 'cache'])}:/root/.npm`]
  buildah(
    'build',
    '--isolation',
    'chroot',
    '--pull-never',
    '--format',
    'docker',
    '--build-arg',
    'BASE=base',
    ...cache,
    '--tag',
    'node',
    ROOT,
  )

  const { Entrypoint, Cmd, Healthcheck, Volumes } = JSON.parse(buildah('inspect', '--type', 'image', 'node'))
    .Docker.config
  assert.deepEqual(Object.keys(Volumes), ['/data'])
  const volume = temporaryFolder()
  chownSync(volume, 1000, 1000)
  const inside = (container, ...command) => [
    ...BUILDAH,
    'run',
    '--isolation',
    'chroot',
    '--volume',
    `${volume}:/data`,
    container,
    ...command,
  ]
  const curl = async (...args) => (await run([...host.prefix, 'curl', '-sSk', ...args])).stdout
  const isHealthy = async (container) =>
    (await run(inside(container, 'sh', '-c', Healthcheck.Test[1]))).status === 0

  const [first, second] = [buildah('from', '--pull-never', 'node'), buildah('from', '--pull-never', 'node')]
  // buildah would mount a volume of its own over the one that it is given.
  for (const container of [first, second]) buildah('config', '--volume', '/data-', container)
  assert.equal(outputOf(inside(first, 'id', '-u')), '1000')
  let link
  for (const container of [first, first, second]) {
    assert.equal(await isHealthy(container), false)
    const daemon = start(inside(container, ...Entrypoint, ...Cmd))
    // buildah passes this signal on. It cannot pass on the SIGKILL that ends other processes.
    cleanUp(() => daemon.stop())
    await printed(daemon, /"ready"/)
    assert.equal(await isHealthy(container), true)
    link ??= (await curl('--data-binary', 'it lasts', 'http://192.168.77.2:4748')).trim()
    assert.equal(await curl(link), 'it lasts')
    if (container === second) await checkProxy(host, curl, link.slice(-26))
    outputOf(inside(container, ...Entrypoint, 'stop'))
    assert.equal((await daemon.exited).status, 0)
  }
  console.log('The image runs as an ordinary user, and a text survived a restart and a new container.')
})

/** For the name localhost, Caddy signs a certificate itself. */
async function checkProxy({ prefix }, curl, uid) {
  const config = join(temporaryFolder(), 'Caddyfile')
  writeFileSync(config, `{\n\tskip_install_trust\n}\n${readFileSync(join(ROOT, 'config/Caddyfile'), 'utf8')}`)
  start([...prefix, 'caddy', 'run', '--config', config], { env: { DOMAIN: 'localhost' } })
  await until(async () => (await curl(`https://localhost/${uid}`)) === 'it lasts', { every: 200 })
  for (const path of ['metrics', '%6detrics', '/metrics', 'metrics?a'])
    assert.match(await curl('-o', '/dev/null', '-w', '%{http_code}', `https://localhost/${path}`), /^4\d\d$/)
}
