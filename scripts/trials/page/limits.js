// The largest things that the page must open, with the renderer's usual limits on time and memory.
import assert from 'node:assert/strict'
import { formatUid } from '../../../dist/snippet/uid.js'
import { openTab } from '../../../test/helpers/browser.js'
import { range } from '../../../test/helpers/checks.js'
import { addDocument } from '../../../test/helpers/documents.js'
import { serve } from '../../../test/helpers/http.js'
import { seeded } from '../../../test/helpers/random.js'
import { secondsFor, slack } from '../trial.js'

const SIZE = 10 * 2 ** 20
/** For the whole page, in the browser. */
const SECONDS = 10

function revisionPairs() {
  const { text, below } = seeded('limits')
  const linesOf = () => range(SIZE / 64).map(() => `${text(63)}\n`)
  const lines = linesOf()
  const withEvery = (nth) => lines.map((line, at) => (at % nth === nth - 1 ? `${text(63)}\n` : line))
  const block = () =>
    range(1021)
      .map(() => `${below(10)}\n`)
      .join('')
      .repeat(6000)
      .slice(0, SIZE)
  return {
    'three lines changed': [lines, withEvery(50_000)],
    'each tenth line changed': [lines, withEvery(10)],
    'halves swapped': [lines, [...lines.slice(lines.length / 2), ...lines.slice(0, lines.length / 2)]],
    'no line in common': [lines, linesOf()],
    'five million short lines': [[block()], [block()]],
    'one line': [[text(SIZE)], [text(SIZE)]],
  }
}

export async function openLargest(browser) {
  const { node, url } = await serve({ maxRenderTime: 1500 * slack })
  const { page } = await openTab(browser)
  async function open(name, path, selector) {
    const seconds = await secondsFor(SECONDS, () => page.goto(`${url}/${path}`, { timeout: 0 }))
    const remarks = await page.locator('.remark:visible').allTextContents()
    assert.ok((await page.locator(selector).count()) > 0, `${name}: ${remarks}`)
    assert.doesNotMatch(remarks.join(), /too long here|shown plain/, name)
    console.log(`${name}: ${seconds}. ${remarks.join(' ')}`)
  }

  const sourceOf = (at) =>
    `export const value${at} = compute('text', ${at}) // a comment\n`.repeat(200).slice(0, 10_400)
  const files = range(1000).map((at) => ({ path: `src/${at % 30}/${at}.js`, text: sourceOf(at) }))
  const folder = formatUid(await node.add(files))
  await open('1,000 files, 10 MiB in all', folder, '.hljs-keyword')
  await open('The last of them', `${folder}?file=${files[999].path}`, '.hljs-keyword')
  await node.update(
    folder,
    files.map(({ path, text }) => ({ path, text: text.replace('const', 'let') })),
  )
  await open('A change in each of them', `diff/${folder}`, '.hljs-addition')

  for (const [name, sides] of Object.entries(revisionPairs())) {
    const { uid } = await addDocument(
      node,
      sides.map((lines) => lines.join('')),
    )
    await open(`Two revisions of 10 MiB, ${name}`, `diff/${formatUid(uid)}`, '.hljs-deletion, .hljs-addition')
  }
}
