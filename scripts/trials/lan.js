// Three hosts on a network with no router and no server. Two have --lan.
import assert from 'node:assert/strict'
import { setTimeout as sleep } from 'node:timers/promises'
import { until } from '../../test/helpers/checks.js'
import { call } from '../../test/helpers/control.js'
import { commandOn, createLan, daemonOn, shell } from './internet.js'
import { secondsFor, slack, trial } from './trial.js'

/** Returns the function that tells how many multicast packets a host has sent since. */
function countMulticast(host) {
  shell(
    host,
    "nft 'table ip watch { chain out { type filter hook output priority 0; ip daddr 224.0.0.0/4 counter; }; }'",
  )
  return () => Number(/packets (\d+)/.exec(shell(host, 'nft list table ip watch'))[1])
}

await trial({ sleep: 100 }, async (options) => {
  const { plug } = createLan()
  const hosts = [1, 2, 3].map((number) => plug(`192.168.50.${number}`))
  // With a route for multicast, nothing but its settings keeps the third host quiet.
  shell(hosts[2], 'ip route add 224.0.0.0/4 dev lan')
  const sent = hosts.map(countMulticast)
  const bystander = await daemonOn(hosts[2])
  let [one, other, count] = [undefined, undefined, 0]

  async function share(author, reader) {
    const text = `text ${count++}`
    const { uid } = await call(author, 'add', { text })
    await until(async () => (await call(reader, 'ref', { uid }).catch(() => ({}))).text === text, {
      every: 200,
    })
    return uid
  }
  const shareBothWays = async () => [await share(one, other), await share(other, one)]

  const first = await secondsFor(10, async () => {
    ;[one, other] = await Promise.all(hosts.slice(0, 2).map((host) => daemonOn(host, ['--lan'])))
    await shareBothWays()
  })
  console.log(`Two hosts had shared texts both ways ${first} after their start.`)

  hosts[1].moveTo('192.168.50.22')
  console.log(`After a new address, they had again in ${await secondsFor(15, shareBothWays)}.`)

  other.child.kill('SIGSTOP')
  hosts[0].moveTo('192.168.50.11')
  await sleep(options.sleep * 1000)
  hosts[1].moveTo('192.168.50.23')
  other.child.kill('SIGCONT')
  const woken = await secondsFor(15, shareBothWays)
  console.log(`After a sleep of ${options.sleep} s, in which both addresses changed, they had in ${woken}.`)

  const [visitor, uid] = [plug('192.168.50.4'), await share(one, other)]
  const reads = async () => (await commandOn(visitor, ['ref', uid, '--lan'])).stdout === `text ${count - 1}`
  // A command waits only a moment for answers, so with slack it gets more tries.
  await until(reads, { timeout: (slack - 1) * 5000 })
  assert.deepEqual([await call(bystander, 'peers'), sent[2]()], [[], 0])
  assert.ok(sent[0]() > 0)
  console.log(
    'A command with --lan read from them. The host without it sent no multicast, and joined nobody.',
  )
})
