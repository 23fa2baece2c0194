import assert from 'node:assert/strict'
import axe from 'axe-core'
import { chromium, firefox } from 'playwright-core'
import { freePort } from './nodes.js'
import { cleanUp } from './scope.js'
import { needTool } from './tools.js'

/** `plain.test` is loopback too, but a browser does not count it as secure. No other name resolves. */
export async function launch(test) {
  // The shell is the same engine with no window around it, and starts a tab in much less time.
  const executablePath = needTool(
    test,
    'chromium-headless-shell',
    'chromium',
    'chromium-browser',
    'google-chrome',
  )
  const args = [
    '--disable-quic',
    '--no-proxy-server',
    '--host-resolver-rules=MAP *.test 127.0.0.1, MAP * ~NOTFOUND, EXCLUDE 127.0.0.1',
  ]
  const browser = await chromium.launch({ executablePath, args })
  cleanUp(() => browser.close())
  return browser
}

/** A tab in a new profile. `troubles` gathers script errors and policy violations, `requested` every URL. */
export async function openTab(browser, options) {
  const context = await browser.newContext(options)
  cleanUp(() => context.close())
  const page = await context.newPage()
  const [troubles, requested] = [[], []]
  page.on('pageerror', (error) => troubles.push(error.message))
  page.on(
    'console',
    (message) => /Content Security Policy/.test(message.text()) && troubles.push(message.text()),
  )
  page.on('request', (request) => requested.push(request.url()))
  return { page, context, troubles, requested }
}

/**
 * Debian's Firefox, driven by WebDriver BiDi. All but loopback goes to a proxy that is not there, so it reaches nothing else.
 * From 1.65 on, Playwright opens each profile with `emulation.setMediaFeaturesOverride`, which Firefox 153 lacks.
 */
export async function launchFirefox(test) {
  const firefoxUserPrefs = {
    'network.proxy.type': 1,
    'network.proxy.socks': '127.0.0.1',
    'network.proxy.socks_port': await freePort(),
    'network.proxy.socks5_remote_dns': true,
    'network.proxy.failover_direct': false,
    'network.proxy.allow_bypass': false,
    'network.dns.disabled': true,
    'network.trr.mode': 5,
  }
  const executablePath = needTool(test, 'firefox-esr', 'firefox')
  const browser = await firefox.launch({ channel: 'moz-firefox', executablePath, firefoxUserPrefs })
  cleanUp(() => browser.close())
  return browser
}

/** Waits until the editor has looked for its draft. */
export const ready = (page) => page.waitForSelector('#editor[data-ready]')

export async function openEditor(page, url) {
  await page.goto(url)
  await ready(page)
  return page
}

/** Drops files, given by name as texts or bytes, and waits until the editor has taken or refused them. */
export async function drop(page, files) {
  const encoded = Object.entries(files).map(([name, content]) => [
    name,
    Buffer.from(content).toString('base64'),
  ])
  await page.evaluate((all) => {
    const { DataTransfer, DragEvent, document } = globalThis
    const dataTransfer = new DataTransfer()
    for (const [name, content] of all)
      dataTransfer.items.add(new File([Uint8Array.from(atob(content), (byte) => byte.charCodeAt(0))], name))
    document
      .querySelector('#editor')
      .dispatchEvent(new DragEvent('drop', { dataTransfer, bubbles: true, cancelable: true }))
  }, encoded)
  await page.waitForSelector('#editor:not([data-state=opening])')
}

/** Drops files and folders of the disk as a person does. Only Chromium can be told to. */
export async function dropPaths(page, files) {
  const session = await page.context().newCDPSession(page)
  await page.evaluate('document.querySelector("#message").textContent = ""')
  for (const type of ['dragEnter', 'dragOver', 'drop'])
    await session.send('Input.dispatchDragEvent', {
      type,
      x: 200,
      y: 300,
      data: { items: [], files, dragOperationsMask: 1 },
    })
  await page.waitForSelector('#editor:not([data-state=opening]) #message:not(:empty)')
}

/** Presses Publish, and gives the uid of what the next page shows. */
export async function publish(page) {
  await page.click('#publish')
  await page.waitForSelector('#published')
  return page.getAttribute('#snippet', 'data-uid')
}

/** Presses Publish, and gives the refusal. */
export async function refusal(page) {
  await page.click('#publish')
  return page.innerText('#editor[data-state=refused] #message')
}

/** Fails if axe finds anything, or the page is wider than its window. */
export async function checkAccess(page) {
  await page.evaluate(axe.source)
  const found = await page.evaluate(
    'axe.run().then(({ violations }) => violations.map(({ id, nodes }) => `${id} ${nodes[0].html}`))',
  )
  assert.deepEqual(found, [], page.url())
  assert.ok(
    await page.evaluate('document.documentElement.scrollWidth <= innerWidth'),
    `${page.url()} is too wide`,
  )
}
