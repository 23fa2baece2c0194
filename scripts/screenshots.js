// Takes the README's screenshot. Given a folder, it saves every page there, light and dark, on a phone and a desktop.
import { join } from 'node:path'
import { formatUid } from '../dist/snippet/uid.js'
import { launch, openTab } from '../test/helpers/browser.js'
import { serve } from '../test/helpers/http.js'
import { freePort, startNetwork, startNode, UNKNOWN_UID } from '../test/helpers/nodes.js'
import { tourFlows, tourViews } from '../test/helpers/page-tour.js'
import { ROOT } from '../test/helpers/processes.js'
import { trial } from './trials/trial.js'

const CODE = `import base64, hashlib, sys
from urllib.request import urlopen


def verified(gateway: str, uid: str) -> bytes:
    """Fetch a record from any gateway, without trusting it."""
    record = urlopen(f"{gateway}/record/{uid}").read()
    digest = hashlib.sha256(record).digest()[:16]
    if base64.b32encode(digest).decode().lower()[:26] != uid:
        raise ValueError("this is not the record that was asked for")
    return record


# The uid is all the proof that a reader needs.
print(len(verified("http://127.0.0.1:4748", sys.argv[1])), "bytes")
`
const README = '# Check a gateway\n\nRun [the script](verify.py#L5-L11) with a uid.\n'

await trial({}, async (_, [folder]) => {
  const browser = await launch()
  const site = await serve({ node: (await startNetwork(4)).nodes[0] })
  const { node, url, post } = site
  const filesWith = (code) => [
    { path: 'README.md', text: README },
    { path: 'verify.py', text: code },
    { path: 'tests/uids.txt', text: `${UNKNOWN_UID}\n` },
  ]
  const uid = await node.add(filesWith(CODE.replace('[:16]', '')), { name: 'check-a-gateway', sign: true })
  await node.update(uid, filesWith(CODE))
  const { page: cover } = await openTab(browser, { viewport: { width: 1200, height: 680 } })
  await cover.goto(`${url}/${formatUid(uid)}:latest?file=verify.py#L8-L10`)
  await cover.evaluate('scrollTo(0, 0)')
  await cover.screenshot({ path: join(ROOT, 'docs/screenshot.png') })
  if (!folder) return

  const gone = await post('gone')
  await node.withdraw(gone.uid)
  const cutOff = await serve({
    node: await startNode({ peers: [`/ip4/127.0.0.1/tcp/${await freePort()}`] }),
    readOnly: true,
  })
  const notices = { gone: gone.url, unreachable: `${cutOff.url}/${UNKNOWN_UID}`, 'read-only': cutOff.url }
  for (const colorScheme of ['light', 'dark']) {
    for (const width of [375, 1280]) {
      const { page } = await openTab(browser, { colorScheme, viewport: { width, height: 740 } })
      const look = (name) => page.screenshot({ path: join(folder, `${width}-${colorScheme}-${name}.png`) })
      await tourFlows(page, site, { look })
      await tourViews(page, site, look)
      for (const [name, link] of Object.entries(notices)) await page.goto(link).then(() => look(name))
    }
  }
})
