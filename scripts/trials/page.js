// The page's main flows in each theme and width, with and without scripts, and in Firefox. Then the largest things that it must open.
import assert from 'node:assert/strict'
import {
  checkAccess,
  drop,
  launch,
  launchFirefox,
  openEditor,
  openTab,
  publish,
  ready,
} from '../../test/helpers/browser.js'
import { serve } from '../../test/helpers/http.js'
import { tourFlows, tourViews } from '../../test/helpers/page-tour.js'
import { openLargest } from './page/limits.js'
import { trial } from './trial.js'

const LOOKS = [
  ['light', 1280],
  ['light', 375],
  ['dark', 1280],
  ['dark', 375],
]

/** axe is a script, so the browser must run scripts. The page's own are left out, and its styles are told that none run. */
async function withoutOwnScripts(page) {
  await page.route('**/assets/*.js', (route) => route.abort())
  await page.route('**/assets/page.css', async (route) => {
    const styles = await (await route.fetch()).text()
    const body = styles.replace(
      /scripting: (\w+)/g,
      (_, state) => `scripting: ${state === 'none' ? 'enabled' : 'none'}`,
    )
    await route.fulfill({ contentType: 'text/css', body })
  })
}

async function inChromium(browser, site, looks) {
  let checked = 0
  for (const [colorScheme, width] of looks)
    for (const hasScripts of [true, false]) {
      const { page, context, troubles } = await openTab(browser, {
        colorScheme,
        viewport: { width, height: 740 },
      })
      if (!hasScripts) await withoutOwnScripts(page)
      const look = () => checkAccess(page).then(() => checked++)
      await tourFlows(page, site, { hasScripts, look })
      await tourViews(page, site, look)
      assert.deepEqual(troubles, [])
      await context.close()
    }
  const { page } = await openTab(browser, { javaScriptEnabled: false })
  await tourFlows(page, site, { hasScripts: false })
  console.log(`Chromium: axe found nothing on ${checked} pages, and none was wider than its window.`)
}

async function inFirefox(site) {
  const browser = await launchFirefox()
  const { page, troubles } = await openTab(browser)
  await tourFlows(page, site)
  await openEditor(page, site.url)
  await drop(page, { 'a.csv': 'one\r\n' })
  await page.press('textarea', 'Control+End')
  await page.keyboard.type('two\tthree\n')
  await page.reload()
  await ready(page)
  const uid = await publish(page)
  assert.equal(await site.node.ref(uid), 'one\r\ntwo\tthree\r\n')
  page.once('dialog', (dialog) => dialog.accept())
  await page.click('#withdraw')
  await page.waitForSelector('h1:text("Withdrawn from this node")')
  assert.deepEqual(troubles, [])
  console.log(`Firefox ${browser.version()}: the main flows pass.`)
  await browser.close()
}

await trial({ looks: LOOKS.length }, async ({ looks }, parts) => {
  const [browser, site] = [await launch(), await serve()]
  const all = {
    chromium: () => inChromium(browser, site, LOOKS.slice(0, looks)),
    firefox: () => inFirefox(site),
    limits: () => openLargest(browser),
  }
  for (const part of parts.length > 0 ? parts : Object.keys(all)) await all[part]()
})
