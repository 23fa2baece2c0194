import { chromium } from 'playwright-core'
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
