// Makes a host of internet.js into a whole machine, with its own files and processes, and a user who types on it.
import assert from 'node:assert/strict'
import { execFileSync } from 'node:child_process'
import { join } from 'node:path'
import { until } from '../../../test/helpers/checks.js'
import { printed, ROOT, start } from '../../../test/helpers/processes.js'
import { cleanUp, temporaryFolder } from '../../../test/helpers/scope.js'

export const CHECKOUT = '/opt/pass-tech'
const HOME = '/home/me'

const npmSetting = (name) => execFileSync('npm', ['config', 'get', name], { encoding: 'utf8' }).trim()
const [CACHE, PREFIX, REGISTRY] = ['cache', 'prefix', 'registry'].map(npmSetting)

const env = {
  HOME,
  PATH: `/usr/local/bin:${process.env.PATH}`,
  TMPDIR: '/tmp',
  NODE_EXTRA_CA_CERTS: '/etc/ssl/authority.pem',
  CURL_CA_BUNDLE: '/etc/ssl/authority.pem',
  npm_config_cache: '/var/cache/npm',
  npm_config_prefix: PREFIX,
  npm_config_registry: REGISTRY,
  npm_config_offline: 'true',
  npm_config_update_notifier: 'false',
}

/** The user keeps only the right to change user, which the stand-in for sudo needs. */
const AS_USER =
  'setpriv --reuid me --regid me --init-groups --inh-caps +setuid,+setgid --ambient-caps +setuid,+setgid'

export async function boot(host, { asRoot = false, isBare = false, folder = HOME }) {
  // When this process ends, the kernel ends all the others of the machine, and drops its files.
  const unshare = ['unshare', '--mount', '--propagation', 'private', '--pid', '--fork', '--kill-child']
  const script = join(import.meta.dirname, 'boot.sh')
  const init = start([...host.prefix, ...unshare, 'bash', script, temporaryFolder(), ROOT, CACHE], {
    input: null,
  })
  await printed(init, /booted/)
  const spaces = `/proc/${init.child.pid}/ns`
  const enter = [
    'nsenter',
    `--mount=${spaces}/mnt`,
    `--net=${spaces}/net`,
    `--pid=${spaces}/pid_for_children`,
  ]
  const bash = ['env', '--chdir', folder, 'bash', '-o', 'pipefail']
  const login = [...(asRoot ? [] : AS_USER.split(' ')), ...bash]
  const shutDown = () => init.stop('SIGKILL')

  function startInside(command, input) {
    const running = start([...enter, ...command], { env, input })
    // Killing nsenter leaves its child running, so the machine must end before the clean-up waits for that.
    cleanUp(shutDown)
    return running
  }

  /** Runs a script as root, apart from the user's shell. */
  async function prepare(script, input) {
    const { status, stdout, stderr } = await startInside([...bash, '-ec', script], input).exited
    assert.equal(status, 0, `${script}: ${stderr}`)
    return stdout
  }
  if (!isBare) {
    await prepare(`ln -sfn ${CHECKOUT} ${PREFIX}/lib/node_modules/pass-tech
      ln -sf ../lib/node_modules/pass-tech/dist/cli/main.js ${PREFIX}/bin/pass-tech`)
  }

  const shell = startInside(login, null)
  let typed = 0

  return {
    host,
    prepare,
    append: (file, text) => prepare(`cat >> ${file}`, text),

    /** Runs a command in the user's one shell, so that variables last. */
    async type(command) {
      const [from, mark] = [shell.stdout().length, `end of command ${++typed}:`]
      shell.child.stdin.write(`{ ${command}\n} < /dev/null 2>&1; echo "${mark}$?"\n`)
      await until(() => shell.stdout().includes(mark) || shell.child.exitCode !== null, { timeout: 600_000 })
      const [output, status] = shell.stdout().slice(from).split(mark)
      return { output, status: Number(status) }
    },

    /** Starts a command that keeps running. Returns the function that gives its output so far. */
    openTerminal(command) {
      const { child, stdout } = startInside([...login, '-c', `${command} 2>&1`])
      return () => ({ output: stdout(), status: child.exitCode ?? 0 })
    },
  }
}
