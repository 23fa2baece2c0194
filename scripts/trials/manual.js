// Runs every command in the README and the guides as it is printed, and compares its output with the page.
// Name pages, as in `manual.js team laptop`, to run only the stories that have them. It needs root, age, curl, git,
// nginx and openssl, what internet.js needs, and a Node.js that every user may run.
//
// Each machine of a story has a network namespace with no route out, and a private overlay of the root file system,
// so nothing is installed on the real one. Only these things differ from what a reader has:
//
// - systemd is not running, so `systemctl` and `journalctl` are the stand-ins in manual/bin. They run the unit's own
//   ExecStart, with its User, Environment, StateDirectory and UMask, but without its sandbox. `sudo` is a stand-in too.
// - npm installs from this user's cache, which scripts/check-package.js fills. The git URL gives the last commit.
// - The clone is this checkout, already installed. It is also the installed package, until a page installs another.
// - A block that is marked `in CI` is not run here. Its commands must be lines of .ci/run.
import assert from 'node:assert/strict'
import { basename } from 'node:path'
import { until } from '../../test/helpers/checks.js'
import { createValues } from './manual/output.js'
import { blocksOf, STORIES } from './manual/pages.js'
import { createWorld } from './manual/world.js'
import { trial } from './trial.js'

/** These stay in the foreground, so each gets a terminal of its own. */
const KEEPS_RUNNING = /^(pass-tech daemon|npm start)\b/
/** These report on a state that takes a moment to settle, so a reader would try them again. */
const REPORTS = /^pass-tech(-admin)? (status|peers|list|search)\b/
/** A daemon counts the copies that it made in two seconds, and a busy machine may need longer. */
const COUNTS_COPIES = /\bpass-tech add\b|\d copies on peers/

async function runCommand(machine, values, { command, output, place }) {
  const typed = values.fillIn(command)
  const terminal = KEEPS_RUNNING.test(command) && machine.openTerminal(typed)
  let last
  async function attempt() {
    last = terminal ? terminal() : await machine.type(typed)
    return last.status === 0 && values.match(output, last.output)
  }
  const patient = terminal || REPORTS.test(command) || COUNTS_COPIES.test(`${command}\n${output}`)
  const passed = await (patient ? until(attempt, { every: 500 }).catch(() => false) : attempt())
  assert.ok(
    passed,
    `${place}: $ ${typed}\nThe page has:\n${output}\nIt gave status ${last?.status} and:\n${last?.output}`,
  )
}

async function runStory(pages) {
  const [world, values] = [createWorld(), createValues()]
  for (const page of pages) {
    const blocks = blocksOf(page).filter(({ host }) => host)
    for (const { host, given, file, text, commands } of blocks) {
      const machine = await world.machine(host)
      if (given) await world.arrange(given, machine)
      if (file) await machine.append(file, values.fillIn(text))
      for (const command of commands) await runCommand(machine, values, command)
    }
    const count = blocks.flatMap(({ commands }) => commands).length
    console.log(`${page}: ${count} commands ran as printed, by ${Math.round(performance.now() / 1000)} s.`)
  }
}

await trial({}, async (_, names) => {
  const isNamed = (page) => names.length === 0 || names.includes(basename(page, '.md'))
  const stories = STORIES.filter((pages) => pages.some(isNamed))
  assert.ok(stories.length > 0, `No page is called ${names.join(' or ')}`)
  // Every story ends before the clean-up begins, so that none makes a machine after it.
  const failures = (await Promise.allSettled(stories.map(runStory))).flatMap(({ reason }) => reason ?? [])
  assert.ok(failures.length === 0, failures.map(({ message }) => message).join('\n\n'))
})
