import { subscribe, unsubscribe } from 'node:diagnostics_channel'
import { once } from 'node:events'
import { createServer, request } from 'node:http'
import { buffer } from 'node:stream/consumers'
import { startGateway } from '../../dist/gateway/gateway.js'
import { silent } from '../../dist/common/log.js'
import { until } from './checks.js'
import { startNode } from './nodes.js'
import { cleanUp } from './scope.js'

/** A gateway in this process, on a new lone node unless one is given. */
export async function serve({ node, ...options } = {}) {
  node ??= await startNode()
  const defaults = {
    host: '127.0.0.1',
    port: 0,
    publicUrl: null,
    readOnly: false,
    rateLimit: 60,
    proxies: [],
    quota: 2 ** 28,
    writeToken: null,
    lifetimes: { usual: null, longest: null },
    netcat: null,
    maxRenderTime: 30_000,
    metrics: async () => '',
    log: silent,
  }
  const gateway = await startGateway({ ...defaults, ...options, node })
  cleanUp(() => gateway.close())
  const post = async (body, query = '') => {
    const headers = { accept: 'application/json' }
    return JSON.parse((await send(`${gateway.url}/${query}`, { method: 'POST', headers, body })).text)
  }
  return { node, url: gateway.url, netcat: gateway.netcat, post }
}

/** Watches the servers in this process. `until` waits for the newest request to meet a condition, and gives it once. */
export function requestsServed() {
  let newest
  const onRequest = (served) => (newest = served)
  subscribe('http.server.request.start', onRequest)
  cleanUp(() => unsubscribe('http.server.request.start', onRequest))
  return {
    async until(condition) {
      const served = await until(() => newest && condition(newest) && newest)
      newest = undefined
      return served
    },
  }
}

/** A web server that answers as a test says. Returns its URL. */
export async function scriptedServer(answer) {
  const server = createServer(answer).listen(0, '127.0.0.1')
  cleanUp(() => server.close().closeAllConnections())
  await once(server, 'listening')
  return `http://127.0.0.1:${server.address().port}`
}

/** Unlike `fetch`, this sends any header and keeps a byte-order mark. An array body goes out a write at a time. */
export async function send(url, { body = [], ...options } = {}) {
  const outgoing = request(url, {
    agent: false,
    ...options,
    headers: { connection: 'keep-alive', ...options.headers },
  })
  const answered = once(outgoing, 'response')
  for (const piece of Array.isArray(body) ? body : [body])
    await new Promise((resolve) => outgoing.write(piece, resolve))
  outgoing.end()
  const [response] = await answered
  const bytes = await buffer(response)
  outgoing.destroy()
  return { status: response.statusCode, headers: response.headers, bytes, text: bytes.toString() }
}

/** A multipart body of [header lines, content] parts. */
export function multipart(...parts) {
  const pieces = parts.flatMap(([header, content]) => [
    `--edge\r\nContent-Disposition: form-data; ${header}\r\n\r\n`,
    content,
    '\r\n',
  ])
  const body = Buffer.concat([...pieces, '--edge--\r\n'].map((piece) => Buffer.from(piece)))
  return { method: 'POST', headers: { 'content-type': 'multipart/form-data; boundary=edge' }, body }
}
