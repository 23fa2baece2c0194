// Takes the README's screenshot. Given a folder, it saves every page there, light and dark, on a phone and a desktop.
import { join } from 'node:path'
import { launch, openTab } from '../test/helpers/browser.js'
import { serve } from '../test/helpers/http.js'
import { freePort, startNetwork, startNode, UNKNOWN_UID } from '../test/helpers/nodes.js'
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
const NOTES =
  '# Release notes\n\nCopies now follow **nearer nodes**, see [the docs](docs).\n\n> [!TIP]\n> Upgrade one node at a time.[^1]\n\n[^1]: Copies stay where they are.\n\n- [x] Back up\n- [ ] Restart\n\n| Nodes | Copies |\n|---|--:|\n| 20 | 3 |\n\n```sh\necho "hello" | pass-tech add\n```\n'
const TABLE = 'node,snippets,"quota, GiB"\nserver,"12,040",50\nlaptop,310,1\n'
const DIFF =
  '--- a/config.toml\n+++ b/config.toml\n@@ -1,2 +1,2 @@\n copies = 3\n-quota = "1GiB"\n+quota = "5GiB"\n'
const LOG =
  '\x1b[1mbuild\x1b[0m started\n\x1b[32m✓\x1b[0m 41 passed\n\x1b[33mwarning:\x1b[0m unused import\n\x1b[41m FAIL \x1b[0m \x1b[31m1 failed\x1b[0m \x1b[90m(2.1 s)\x1b[0m\n'

await trial({}, async (_, [folder]) => {
  const browser = await launch()
  const { node, url, post } = await serve({ node: (await startNetwork(4)).nodes[0] })
  const code = `${(await post(CODE, '?name=verify.py&expires=7d')).url}#L8-L10`
  const { page: cover } = await openTab(browser, { viewport: { width: 1100, height: 590 } })
  await cover.goto(code)
  await cover.screenshot({ path: join(ROOT, 'docs/screenshot.png') })
  if (!folder) return

  const gone = await post('gone')
  await node.withdraw(gone.uid)
  const cutOff = await serve({
    node: await startNode({ peers: [`/ip4/127.0.0.1/tcp/${await freePort()}`] }),
    readOnly: true,
  })
  const pages = {
    editor: url,
    code,
    share: `${(await post(LOG)).url}?share`,
    log: (await post(LOG, '?name=build.log')).url,
    table: (await post(TABLE, '?name=nodes.csv')).url,
    diff: (await post(DIFF)).url,
    json: (await post('{"uid":"vrjcaonwsl6tmsuojkmfya6tiy","copies":3,"tags":["a",null]}')).url,
    markdown: (await post(NOTES, '?name=notes.md')).url,
    missing: `${url}/${UNKNOWN_UID}`,
    gone: gone.url,
    unreachable: `${cutOff.url}/${UNKNOWN_UID}`,
    'read-only': cutOff.url,
  }
  for (const colorScheme of ['light', 'dark']) {
    for (const viewport of [
      { width: 375, height: 740 },
      { width: 1280, height: 740 },
    ]) {
      const { page } = await openTab(browser, { colorScheme, viewport })
      await page.goto(url)
      await page.fill('textarea', 'A first snippet, for the recent list')
      await page.keyboard.press('Control+Enter')
      await page.waitForSelector('#withdraw')
      const save = (name) =>
        page.screenshot({ path: join(folder, `${viewport.width}-${colorScheme}-${name}.png`) })
      await save('published')
      for (const [name, link] of Object.entries(pages)) {
        await page.goto(link)
        if (name === 'share') await page.click('button:text-is("Share")')
        await save(name)
      }
    }
  }
})
