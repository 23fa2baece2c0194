import assert from 'node:assert/strict'
import { once } from 'node:events'
import { connect } from 'node:net'
import { formatUid } from 'pass-tech'
import { range, until } from '../helpers/checks.js'
import { requestsServed, send, serve } from '../helpers/http.js'
import { keepOwn, makeSnippet } from '../helpers/nodes.js'
import { seeded } from '../helpers/random.js'
import { cleanUp } from '../helpers/scope.js'

const LARGEST = 'x'.repeat(10 * 2 ** 20)

function socketWith(url, request) {
  const socket = connect(new URL(url).port, '127.0.0.1').on('error', () => undefined)
  cleanUp(() => socket.destroy())
  socket.write(request)
  return socket
}

describe('slow HTTP clients', () => {
  it('leave room for another to download and upload the largest text', async () => {
    const { url, post } = await serve()
    const { uid } = await post(LARGEST)
    const readers = range(12).map(() =>
      socketWith(url, `GET /raw/${uid} HTTP/1.1\r\nHost: localhost\r\n\r\n`),
    )
    await Promise.all(readers.map((socket) => once(socket, 'readable')))
    const head = `POST / HTTP/1.1\r\nHost: localhost\r\nContent-Length: ${LARGEST.length}\r\n\r\n`
    const senders = range(6).map(() => socketWith(url, head + LARGEST.slice(0, 200_000)))
    await until(() => senders.every((socket) => !socket.connecting && socket.writableLength === 0))
    assert.ok((await send((await post(LARGEST)).url)).text === LARGEST)
    assert.ok([...readers, ...senders].every(({ readableEnded, destroyed }) => !readableEnded && !destroyed))
  })

  it("are not cut off while they read what the system's buffers took", async () => {
    const { url, post } = await serve()
    const { uid } = await post(LARGEST)
    const requests = requestsServed()
    for (const path of [uid, `raw/${uid}`, `documents/${uid}`, `?from=${uid}`]) {
      const socket = socketWith(url, `GET /${path} HTTP/1.1\r\nHost: localhost\r\nAccept: text/html\r\n\r\n`)
      await once(socket, 'readable')
      const { socket: served } = await requests.until((request) => request.socket.writableLength > 0)
      served.emit('timeout')
      assert.equal(served.destroyed, false, path)
    }
  })

  it('get the exact bytes of a large text, whatever packing did to them', async () => {
    const { url, node } = await serve()
    const text = seeded('exact').text(200_000)
    for (const snippet of [
      makeSnippet(text, { name: 'a\0é', expires: 2 ** 40 }),
      makeSnippet(`${text}\0end`),
    ]) {
      await keepOwn(node, snippet)
      const uid = formatUid(snippet.uid)
      const raw = await send(`${url}/raw/${uid}`)
      assert.ok(raw.text === snippet.text)
      assert.equal(Number(raw.headers['content-length']), raw.bytes.length)
      assert.ok((await send(`${url}/record/${uid}`)).bytes.equals(snippet.record))
      assert.equal(
        (await send(`${url}/raw/${uid}`, { method: 'HEAD' })).headers['content-length'],
        raw.headers['content-length'],
      )
    }
  })
})
