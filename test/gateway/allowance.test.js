import assert from 'node:assert/strict'
import { once } from 'node:events'
import { createServer } from 'node:http'
import { connect } from 'node:net'
import { Allowance } from '../../dist/gateway/allowance.js'
import { range, until } from '../helpers/checks.js'
import { cleanUp } from '../helpers/scope.js'

describe('an allowance', () => {
  it('lends no more than it has, also after its holders and waiters have hung up', async () => {
    const allowance = new Allowance(20)
    const seen = { asked: 0, holding: 0, closed: 0 }
    const server = createServer((_, response) => {
      seen.asked++
      response.on('close', () => seen.closed++)
      allowance.take(10, response.req.socket, response).then(
        () => seen.holding++,
        () => undefined,
      )
    }).listen(0, '127.0.0.1')
    cleanUp(() => server.close())
    await once(server, 'listening')

    for (const round of [1, 2]) {
      seen.holding = 0
      const clients = range(6).map(() => connect(server.address().port, '127.0.0.1'))
      cleanUp(() => clients.forEach((client) => client.destroy()))
      for (const client of clients) client.write('GET / HTTP/1.1\r\nHost: localhost\r\n\r\n')
      await until(() => seen.asked === 6 * round && seen.holding >= 2)
      assert.equal(seen.holding, 2)
      for (const client of clients) client.destroy()
      await until(() => seen.closed === 6 * round)
    }
  })
})
