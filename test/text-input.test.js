import assert from 'node:assert/strict'
import { readFileSync } from 'node:fs'
import { multipart, send, serve } from './helpers/http.js'
import { startNode } from './helpers/nodes.js'
import { startDaemon } from './helpers/processes.js'
import { shared } from './helpers/scope.js'

const cases = JSON.parse(readFileSync(new URL('fixtures/input-cases.json', import.meta.url)))
const REFUSALS = [
  [/offset/, /offset 3\b.*declare that with (--encoding|.*charset=)/],
  [/UTF-16/, /binary or UTF-16.*(--encoding|charset=)/],
  [/not text/, /not text/],
  [/empty/, /empty/],
]

describe('text input, read back from another node', () => {
  const the = shared(async () => {
    const daemon = await startDaemon()
    return { daemon, other: await serve({ node: await startNode({ peers: daemon.addresses }) }) }
  })

  async function overHttp(path, request) {
    const { status, text } = await send(the.daemon.http + path, { method: 'POST', ...request })
    assert.ok([200, 201, 400].includes(status), text)
    return status === 400 ? { refusal: text } : { uid: /[a-z2-7]{26}/.exec(text)[0] }
  }
  const typed = (type, encoding) => ({ 'content-type': encoding ? `${type}; charset=${encoding}` : type })
  const ways = {
    async 'the command line'(input, encoding) {
      const { status, stdout, stderr } = await the.daemon.cli(
        ['add', ...(encoding ? ['--encoding', encoding] : [])],
        { input },
      )
      assert.equal(stderr.includes('Converted'), status === 0 && (Boolean(encoding) || input[0] === 0xff))
      return status === 2 ? { refusal: stderr } : { uid: stdout.trim() }
    },
    'a body sent byte by byte': (input, encoding) =>
      overHttp('/', {
        headers: typed('application/x-www-form-urlencoded', encoding),
        body: [...input].map((byte) => Buffer.of(byte)),
      }),
    "haste's route, labelled JSON": (body, encoding) =>
      overHttp('/documents', { headers: typed('application/json', encoding), body }),
    'a multipart file': (input, encoding) =>
      overHttp(
        '/',
        multipart([
          `name="f"; filename="a"\r\nContent-Type: ${typed('text/plain', encoding)['content-type']}`,
          input,
        ]),
      ),
    'a form': (input, encoding = '') =>
      overHttp(`/form?charset=${encoding}`, { body: `text=${input.toString('hex').replace(/../g, '%$&')}` }),
  }

  for (const { about, inputHex, storedHex, encoding, refused } of cases) {
    it(about, async () => {
      for (const [way, publish] of Object.entries(ways)) {
        const { uid, refusal } = await publish(Buffer.from(inputHex, 'hex'), encoding)
        if (refused) assert.match(refusal, REFUSALS.find(([kind]) => kind.test(refused))[1], way)
        else assert.equal((await send(`${the.other.url}/raw/${uid}`)).bytes.toString('hex'), storedHex, way)
      }
    })
  }
})
