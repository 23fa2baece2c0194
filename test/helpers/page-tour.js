// The page's main flows, by keyboard alone. Tests, trials and screenshots all go this way, and `look` is called at each stop.
import assert from 'node:assert/strict'
import { formatUid } from '../../dist/snippet/uid.js'
import { ready } from './browser.js'
import { range } from './checks.js'
import { UNKNOWN_UID } from './nodes.js'

const NOTES =
  '# Notes\n\nSee [the script](run.py#L2), and $\\hat{x}_{1}$.[^1] :tada:\n\n- [x] Back up\n\n> [!TIP]\n> One node at a time.\n\n| Nodes |\n|--:|\n| 20 |\n\n```js\nlet copies = 3\n```\n\n[^1]: Copies stay.\n'
const VIEWS = {
  'code.py': '# a comment\nfrom os import path\nprint("text", 1)',
  'table.csv': `,note\n1,${'wide '.repeat(50)}`,
  'data.json': '{"a":[1,null]}',
  'fix.patch': '--- a\n+++ b\n@@ -1 +1 @@\n-old\n+new\n+typed in',
  'build.log': range(8)
    .map((n) => `\x1b[3${n}mx\x1b[0;4${n}my\x1b[0m`)
    .join(''),
}
const MAX_TABS = 80

/** Presses Tab or Shift+Tab until the focus is there. Firefox does not go round from the end of a page. */
async function tabTo(page, selector) {
  const target = page.locator(selector).locator('visible=true').first()
  const whereIs = (element) => {
    const { activeElement: focused } = element.ownerDocument
    const isBefore = element.compareDocumentPosition(focused) === element.DOCUMENT_POSITION_FOLLOWING
    return { isThere: element === focused, isBefore, isInText: focused.matches('textarea') }
  }
  for (let pressed = 0; pressed < MAX_TABS; pressed++) {
    const { isThere, isBefore, isInText } = await target.evaluate(whereIs)
    if (isThere) return
    if (isInText) await page.keyboard.press('Escape')
    await page.keyboard.press(isBefore ? 'Shift+Tab' : 'Tab')
  }
  assert.fail(`The keyboard does not reach ${selector} on ${page.url()}`)
}

function keysOn(page) {
  async function press(selector, key = 'Enter') {
    await tabTo(page, selector)
    await page.keyboard.press(key)
  }
  return {
    press,
    /** Replaces what a field holds. */
    async type(selector, text) {
      await press(selector, 'Control+a')
      await page.keyboard.insertText(text)
    },
    /** Presses Enter on something that loads a page, and waits for that page. */
    async follow(selector) {
      await tabTo(page, selector)
      await Promise.all([page.waitForEvent('load'), page.keyboard.press('Enter')])
    },
  }
}

async function publishFiles(page, { url }, { hasScripts, look }) {
  const { press, type, follow } = keysOn(page)
  await page.goto(url)
  if (hasScripts) await ready(page)
  await type('textarea', NOTES)
  await type('[name=name]', 'README.md')
  await look('editor')
  await (hasScripts ? press('#add') : follow('[name=add]'))
  await type(hasScripts ? '#path' : '[name=path][value="new.txt"]', 'run.py')
  await type(hasScripts ? 'textarea' : '[aria-label="new.txt"]', 'import os\ncopies = 3\n')
  await type('[name=name]', 'setup')
  await look('editor-files')
  await follow('#publish')
  const editKey = await page.innerText('#edit-key:visible')
  await look('published')
  if (!hasScripts) await follow('text=Open it')
  return { uid: await page.getAttribute('#snippet', 'data-uid'), editKey }
}

async function readFiles(page, { look }) {
  const { press, follow } = keysOn(page)
  await follow('.index li a:has-text("README.md")')
  assert.ok((await page.locator('.prose math').boundingBox()).width > 0)
  await look('markdown')
  await follow('text=the script')
  assert.equal(await page.textContent('.marked'), 'copies = 3\n')
  await look('file')
  await press('button:text-is("Share")')
  await press('[value=exact]', 'ArrowRight')
  assert.match(await page.innerText('#share .link:visible'), /:latest\?file=run\.py&lines=2#L2$/)
  await look('share')
  await page.keyboard.press('Escape')
}

async function revise(page, { node }, { uid, editKey }, { hasScripts, look }) {
  const { press, type, follow } = keysOn(page)
  await follow('#edit')
  if (hasScripts) await ready(page).then(() => press('#files button:has-text("run.py")'))
  else await type('[name=key]', editKey)
  await type('[aria-label="run.py"]', 'import os\ncopies = 5\n')
  await type('[name=message]', 'Keep more copies')
  const { files } = await node.get(uid)
  await node.update(uid, [files[0], { path: 'run.py', text: 'import os\ncopies = 4\n' }], { editKey })
  await (hasScripts ? press('#publish') : follow('#publish'))
  assert.equal(await page.textContent('#rival .hljs-addition'), '+copies = 4')
  await look('conflict')
  await press('#question input', 'Space')
  await follow('#publish')
  if (!hasScripts) await follow('text=Open it')
  assert.equal((await node.get(`${uid}:3`)).files[1].text, 'import os\ncopies = 5\n')
}

async function readHistory(page, { look }) {
  const { type, follow } = keysOn(page)
  await follow('#history')
  assert.match(await page.innerText('.rows > li'), /Revision 3\s+Keep more copies/)
  await look('history')
  await type('[name=from]', '1')
  await follow('button:text-is("Compare")')
  const changes = await page.locator('.hljs-deletion, .hljs-addition').allTextContents()
  assert.deepEqual(changes, ['-copies = 3', '+copies = 5'])
  await look('changes')
  await follow('h1 a')
  await page.waitForSelector('#newer')
  await look('older')
}

async function search(page, { node, url }, uid, { hasScripts, look }) {
  const { type, follow } = keysOn(page)
  const signed = await node.add(`How to restart\nAsk for ${uid}\n`, { name: 'restart.txt', sign: true })
  await page.goto(url)
  if (hasScripts) await ready(page)
  await type('[name=q]', uid)
  await look('front')
  await follow('[name=q]')
  await look('search')
  await follow('.matches a')
  assert.equal(await page.getAttribute('#snippet', 'data-uid'), formatUid(signed))
  assert.equal(await page.textContent('.marked'), `Ask for ${uid}\n`)
  await look('signed')
  if (!hasScripts) return
  await follow('text=Your snippets')
  await type('#filter', uid)
  assert.equal(await page.innerText('#published-list li a'), 'setup')
  await look('mine')
}

/** Publishes, reads files, revises past a conflict, compares and searches. `site` is what `serve` gives. */
export async function tourFlows(page, site, { hasScripts = true, look = async () => undefined } = {}) {
  const options = { hasScripts, look }
  const published = await publishFiles(page, site, options)
  await readFiles(page, options)
  await revise(page, site, published, options)
  await readHistory(page, options)
  await search(page, site, published.uid, options)
}

/** Stops at each view of a text, and at the page for one that is not there. */
export async function tourViews(page, { url, post }, look) {
  for (const [name, text] of Object.entries(VIEWS)) {
    await page.goto(`${(await post(text, `?name=${name}`)).url}#L1`)
    await look(name.split('.')[0])
  }
  await page.goto(`${url}/${UNKNOWN_UID}`)
  await look('missing')
}
