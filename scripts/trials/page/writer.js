// What a writer does in one tab of the editor. Each thing typed or dropped has a word of its own, by which it is traced.
import assert from 'node:assert/strict'
import { drop, openEditor, ready } from '../../../test/helpers/browser.js'

export const wordsIn = (text) => [...new Set(text.match(/\b(typed|dropped)\d+\b/g))].sort()

/** The gateway's quota is less than this, and so is the most that the editor lets one edit. */
export const LARGE = 1_200_000
const SETTLED = '#published:visible, #editor[data-state=refused], #message a:text-is("Published")'

export class Writer {
  /** `walk` has the daemon, the random values and the record of what was done. */
  constructor(walk, page) {
    this.walk = walk
    this.page = page
  }

  static async open(walk) {
    const page = await walk.context.newPage()
    page.on('pageerror', (error) => walk.troubles.push(error.message))
    page.on('dialog', (dialog) => dialog.accept())
    return new Writer(walk, await openEditor(page, walk.url))
  }

  /** The words of all the draft's files, as the editor shows them. */
  async words() {
    const shown = await this.page.$eval('#editor', (form) => {
      const read = () => form.querySelector('#closed:not([hidden])')?.textContent ?? form.text.value
      const buttons = [...form.querySelectorAll('#files button')]
      const current = form.querySelector('#files [aria-current]')
      const texts = [read(), ...buttons.map((button) => (button.click(), read()))]
      current?.click()
      return texts.join(' ')
    })
    return wordsIn(shown)
  }

  async type() {
    const { page, walk } = this
    if (!(await page.isVisible('textarea'))) await page.click('#add')
    const word = walk.newWord('typed')
    await page.press('textarea', 'Control+End')
    await page.keyboard.type(`${walk.random.pick([' ', '\n', '\t'])}${word} `)
    walk.typed.add(word)
  }

  async drop() {
    const { page, walk } = this
    const word = walk.newWord('dropped')
    const before = await this.words()
    const choices = [
      { 'text.txt': `${word}\r\n` },
      { [`${word}.md`]: word, 'empty.txt': '' },
      { '.env': word },
      { 'large.log': `${word}\n${'a line\n'.repeat(LARGE / 7)}` },
      { 'image.png': Buffer.from('89504e470d0a1a0a0000000d49484452', 'hex') },
      { 'empty.txt': '' },
    ]
    await drop(page, walk.random.pick(choices))
    await this.#stillHas(before)
  }

  async pressOtherKeys() {
    const { page } = this
    await page.press('[name=name]', 'Enter')
    await page.press('[name=link]', 'Control+Enter')
    if (await page.isVisible('#closed')) await page.press('#closed button', 'x')
  }

  async reload() {
    const { page, walk } = this
    const before = await this.words()
    if (walk.daemon) await page.reload()
    else {
      const address = page.url()
      await assert.rejects(page.reload(), /CONNECTION_REFUSED/)
      await page.waitForURL(/^chrome-error:/)
      await walk.startDaemon()
      await page.goto(address)
    }
    await ready(page)
    // A draft that two tabs had open may have been carried on or published by the other.
    await this.#stillHas(before.filter((word) => !walk.forked.has(word)))
  }

  async newDraft() {
    await this.page.click('#new')
    await this.page.waitForURL(this.walk.url + '/')
  }

  /** Follows a link beside the editor. `other` is the writer in the other tab. */
  async openDraft(other) {
    const { page, walk } = this
    await walk.startDaemon()
    await openEditor(page, walk.url)
    const links = await page.$$eval('#drafts a', (all) => all.map(({ href }) => href))
    if (links.length > 0) await openEditor(page, walk.random.pick(links.slice(0, 3)))
    await this.noteForks(other)
  }

  async noteForks(other) {
    const theirs = await other.words()
    for (const word of await this.words()) if (theirs.includes(word)) this.walk.forked.add(word)
  }

  async editPublished(other) {
    const { page, walk } = this
    await walk.startDaemon()
    const [uid] = await page.evaluate(
      'JSON.parse(localStorage["pass-tech.recent"] ?? "[]").map(({ uid }) => uid)',
    )
    if (!uid) return
    await openEditor(page, `${walk.url}/?edit=${uid}`)
    await this.noteForks(other)
    await this.type()
  }

  /** Presses Publish, and gives whether all of the draft was published. `mishap` is what happens while the request is under way, if one is sent. */
  async publish(mishap) {
    const { page, walk } = this
    if (await page.isVisible('#question')) await page.check('#question input')
    walk.pressed.add((await this.words()).join())
    const sent = Promise.withResolvers()
    await page.route('**/publish', (route) =>
      route.request().method() === 'POST' && walk.daemon ? sent.resolve(route) : route.continue(),
    )
    await (walk.random.below(2) ? page.click('#publish') : page.press('[name=name]', 'Control+Enter'))
    const settled = page.waitForSelector(SETTLED).then(() => undefined)
    settled.catch(() => undefined)
    const route = await Promise.race([sent.promise, settled])
    if (route) walk.count(mishap)
    if (route && mishap === 'reload') await route.fetch().then(() => this.reload())
    else await Promise.all([route && this.#meet(mishap, route), settled])
    await page.unrouteAll({ behavior: 'ignoreErrors' })
    const isDone = await page.isVisible('#published')
    await (isDone ? openEditor(page, walk.url) : this.#carryOn())
    return isDone
  }

  async #meet(mishap, route) {
    if (mishap === 'typing on') {
      await this.type()
      await this.page.keyboard.press('Control+Enter')
    }
    if (mishap === 'none' || mishap === 'typing on') return route.continue()
    if (mishap !== 'lost request') await route.fetch()
    if (mishap === 'crash') await this.walk.killDaemon()
    await route.abort()
  }

  async #carryOn() {
    const { page, walk } = this
    const message = await page.innerText('#message')
    const refusal = /secret|newest revision|no more room|nothing to publish|did not answer/.exec(message)?.[0]
    if (await page.isVisible('#editor[data-state=refused]')) {
      assert.ok(refusal, message)
      walk.count(`refused: ${refusal}`)
    }
    if (refusal !== 'no more room') return
    const large = page.locator('#files button:visible', { hasText: 'large' })
    if ((await large.count()) > 0) await large.first().click()
    await page.click('#remove')
    await this.type()
  }

  async #stillHas(before) {
    const now = await this.words()
    const missing = before.filter((word) => word.startsWith('typed') && !now.includes(word))
    assert.deepEqual(missing, [], 'These words have left the editor')
  }
}
