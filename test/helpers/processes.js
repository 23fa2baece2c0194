import { execFileSync, spawn } from 'node:child_process'
import { once } from 'node:events'
import { chmodSync, readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { fileURLToPath } from 'node:url'
import { LOOPBACK } from './nodes.js'
import { cleanUp, temporaryFolder } from './scope.js'

export const ROOT = fileURLToPath(new URL('../..', import.meta.url))
export const CLI = join(ROOT, 'dist/cli/main.js')

/** Starts a program that sees none of this user's settings. `exited` gives its status and output. */
export function start([command, ...args], { env, cwd, input } = {}) {
  const inherited = Object.entries(process.env).filter(
    ([name]) => !/^(PASS_TECH_|XDG_|.*_proxy$)/i.test(name),
  )
  const home = env?.HOME ?? temporaryFolder()
  const child = spawn(command, args, { cwd, env: { ...Object.fromEntries(inherited), HOME: home, ...env } })
  const output = { stdout: [], stderr: [] }
  for (const name of ['stdout', 'stderr']) child[name].on('data', (chunk) => output[name].push(chunk))
  child.stdin.on('error', () => undefined)
  if (input !== null) child.stdin.end(input)
  const read = (name) => Buffer.concat(output[name])
  const exited = once(child, 'close').then(([status, signal]) => {
    const bytes = read('stdout')
    return { status, signal, bytes, stdout: bytes.toString(), stderr: read('stderr').toString() }
  })
  const stop = (signal = 'SIGTERM') => {
    child.kill(signal)
    return exited
  }
  cleanUp(() => stop('SIGKILL').catch(() => undefined))
  return {
    child,
    exited,
    stop,
    stdout: () => read('stdout').toString(),
    stderr: () => read('stderr').toString(),
  }
}

export const run = (command, options) => start(command, options).exited

/** What a program prints. It blocks until the program ends, and throws if that fails. */
export const outputOf = ([command, ...args], cwd) =>
  execFileSync(command, args, { cwd, encoding: 'utf8', stdio: ['ignore', 'pipe', 2] }).trim()

/** The memory that a running process takes, apart from the files that it has mapped. */
export const megabytesOf = ({ child }) =>
  /RssAnon:\s+(\d+)/.exec(readFileSync(`/proc/${child.pid}/status`, 'utf8'))[1] / 1000

/** Runs a script in bash, in which `pass-tech` is the command. */
export function shell(script, { env, prefix = [], ...options } = {}) {
  const bin = temporaryFolder()
  chmodSync(bin, 0o755)
  writeFileSync(join(bin, 'pass-tech'), `#!/bin/sh\nexec '${process.execPath}' '${CLI}' "$@"\n`, {
    mode: 0o755,
  })
  return run([...prefix, 'bash', '-c', script], {
    ...options,
    env: { PATH: `${bin}:${process.env.PATH}`, ...env },
  })
}

export const launch = (args, options) => start([process.execPath, CLI, ...args], options)

export const cli = (args, options) => launch(args, options).exited

/** Options for a process that cannot load the package for file locks, as on Alpine. */
export function withoutNativeLock() {
  const preload = join(temporaryFolder(), 'preload.cjs')
  const dlopen =
    '(module, path, ...rest) => open(module, path.replace("fs-native-extensions", "absent"), ...rest)'
  writeFileSync(preload, `const open = process.dlopen; process.dlopen = ${dlopen}`)
  return { cwd: ROOT, env: { NODE_OPTIONS: `${process.env.NODE_OPTIONS ?? ''} --require ${preload}` } }
}

/** Resolves once a process has printed something that matches, and fails if it ends first. */
export function printed(running, pattern) {
  return new Promise((resolve, reject) => {
    const look = () => pattern.test(running.stdout()) && resolve(running.stdout())
    running.child.stdout.on('data', look)
    running.exited.then(
      ({ status, stderr }) => reject(new Error(`It exited with ${status}: ${stderr}`)),
      reject,
    )
    look()
  })
}

/** Runs commands on a data folder: `cli` gives their status and output, and `json` their result. */
export function commandsOn(data, main = CLI) {
  const command = (given, more) => run([process.execPath, main, ...given, '--data', data], more)
  const json = async (given, more) => {
    const { stdout, stderr } = await command([...given, '--json'], more)
    if (stdout === '') throw new Error(stderr)
    return JSON.parse(stdout)
  }
  return { cli: command, json }
}

/** A daemon on loopback. `prefix` is a command that runs it, such as `prlimit`, and `main` another version's command. */
export async function startDaemon(
  flags = [],
  {
    data = temporaryFolder(),
    listen = LOOPBACK,
    http = '127.0.0.1:0',
    prefix = [],
    main = CLI,
    ...options
  } = {},
) {
  const args = [
    'daemon',
    '--json',
    '--data',
    data,
    ...(listen ? ['--listen', listen] : []),
    '--http',
    http,
    ...flags,
  ]
  const running = start([...prefix, process.execPath, main, ...args], options)
  const ready = JSON.parse(await printed(running, /\n/))
  return { ...running, ...ready, ready, data, address: ready.addresses[0], ...commandsOn(data, main) }
}
