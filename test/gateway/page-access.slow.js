import assert from 'node:assert/strict'
import { checkAccess, launch, openTab } from '../helpers/browser.js'
import { serve } from '../helpers/http.js'
import { tourFlows, tourViews } from '../helpers/page-tour.js'
import { shared } from '../helpers/scope.js'

// scripts/trials/page.js has every pair of theme and width, the same without scripts, and Firefox.
describe('the page, by keyboard alone', () => {
  const the = shared(async (suite) => ({ browser: await launch(suite), ...(await serve()) }))
  const viewport = { width: 375, height: 740 }

  it('publishes, revises, reads and searches on a dark phone, with nothing for axe to find', async () => {
    const { page, troubles } = await openTab(the.browser, { colorScheme: 'dark', viewport })
    const look = () => checkAccess(page)
    await tourFlows(page, the, { look })
    await tourViews(page, the, look)
    assert.deepEqual(troubles, [])
  })
})
