import assert from 'node:assert/strict'
import { spawnSync } from 'node:child_process'
import { mkdirSync, readFileSync, writeFileSync } from 'node:fs'
import { Agent } from 'node:http'
import { join } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import { formatUid } from '../../../dist/index.js'
import { realTexts } from '../../../test/helpers/authors.js'
import { mapConcurrently, range } from '../../../test/helpers/checks.js'
import { call } from '../../../test/helpers/control.js'
import { send } from '../../../test/helpers/http.js'
import { startNode } from '../../../test/helpers/nodes.js'
import { megabytesOf, startDaemon } from '../../../test/helpers/processes.js'
import { temporaryFolder } from '../../../test/helpers/scope.js'
import { percentile, rounds, sum, timed } from '../timing.js'

const TEXT_LENGTH = 3000
/** Words that no text has, or few: in ASCII, with the letters that have a third case, and in Cyrillic. */
const RARE = ['econnreset', 'segfault', 'Kubernetes', 'ошибка', 'deadbeef']
/** About one text in twenty has it. */
const COMMON = 'callback'
const READS_A_SECOND = 200

/** The same texts as a node's own snippets, and as files in folders of a thousand. */
async function layOut(count) {
  const [data, folder] = [temporaryFolder(), temporaryFolder()]
  const texts = []
  for (const text of realTexts(TEXT_LENGTH)) if (texts.push(text) === count) break
  const node = await startNode({ data, listen: [], copies: 0 })
  const uids = await mapConcurrently(range(count), 256, async (index) => {
    const [text, place] = [texts[index % texts.length], join(folder, String(Math.floor(index / 1000)))]
    const uid = formatUid(await node.add(text))
    mkdirSync(place, { recursive: true })
    writeFileSync(join(place, uid), text)
    return uid
  })
  await node.stop()
  spawnSync('sync')
  return { data, folder, uids }
}

export async function search({ texts, seconds }) {
  const { data, folder, uids } = await layOut(texts)
  const daemon = await startDaemon([], { data, listen: 'off' })
  const ours = async (word) => {
    const found = []
    for (let page; !page || page.next; found.push(...page.snippets.map(({ uid }) => uid)))
      page = await call(daemon, 'browse', { limit: 1000, words: [word], before: page?.next })
    return found
  }
  const ripgrep = (word) =>
    spawnSync('rg', ['-ilF', '--no-config', word, '.'], {
      cwd: folder,
      encoding: 'utf8',
      maxBuffer: 1e9,
    }).stdout.match(/[a-z2-7]{26}/g) ?? []
  const first = await timed(() => ours(RARE[0]))
  const compare = async (words) => {
    const times = [[], []]
    for (const word of words) {
      const found = []
      for (const [at, find] of [ours, ripgrep].entries())
        times[at].push(await timed(async () => found.push(await find(word))))
      assert.deepEqual(found[0].sort(), found[1].sort(), word)
    }
    return times.map((each) => sum(each) / words.length)
  }

  const agent = new Agent({ keepAlive: true })
  const readP99 = async () => {
    const times = []
    for (const index of range(seconds * READS_A_SECOND)) {
      const read = async () =>
        assert.equal(
          (await send(`${daemon.http}/raw/${uids[(index * 7919) % texts]}`, { agent })).status,
          200,
        )
      times.push(await timed(read))
      await sleep(1000 / READS_A_SECOND)
    }
    return percentile(times, 0.99)
  }
  const figures = await rounds(async () => {
    const [[rare, rgRare], [common, rgCommon]] = [await compare(RARE), await compare([COMMON])]
    const quiet = await readP99()
    let isReading = true
    const searching = async () => {
      while (isReading) await ours(RARE[0])
    }
    const [busy] = await Promise.all([readP99().finally(() => (isReading = false)), searching()])
    return { rare, rgRare, common, rgCommon, quiet, busy }
  })
  const { pid } = daemon.child
  const pids = [pid, ...readFileSync(`/proc/${pid}/task/${pid}/children`, 'utf8').match(/\d+/g)]
  return { ...figures, first, memory: sum(pids.map((pid) => megabytesOf({ child: { pid } }))) }
}
