import assert from 'node:assert/strict'
import { formatUid } from 'pass-tech'
import { bounded } from '../../dist/daemon/monitoring/log.js'
import { range, until } from '../helpers/checks.js'
import { serve } from '../helpers/http.js'
import { startNode } from '../helpers/nodes.js'

function recorder() {
  const lines = []
  const levels = ['debug', 'info', 'warn', 'error'].map((level) => [
    level,
    (fields, msg) => lines.push({ level, ...fields, msg }),
  ])
  return { lines, logger: Object.fromEntries(levels) }
}

describe('the log', () => {
  it('has a line for each join, upload, copy, withdrawal, denial and departure, and no text or secret', async () => {
    const { lines, logger } = recorder()
    const node = await startNode({ logger })
    const peer = await startNode({ peers: node.addresses })
    const uploaded = await (await serve({ node })).post('the words', '?name=the-name')
    const copied = await peer.publish('the words')
    await peer.withdraw(copied.uid)
    await node.deny(uploaded.uid)
    await node.allow(uploaded.uid)
    await peer.stop()
    await until(() => lines.some(({ msg }) => msg === 'a peer left'))
    const told = lines.filter(({ level, uid, peer: id }) => level === 'info' && (uid ?? id))
    assert.deepEqual(told.map(({ msg, uid, peer: id }) => [msg, uid ?? id]).sort(), [
      ['a copy was stored', formatUid(copied.uid)],
      ['a peer joined', peer.peerId],
      ['a peer left', peer.peerId],
      ['a snippet was allowed again', uploaded.uid],
      ['a snippet was denied', uploaded.uid],
      ['a snippet was uploaded', uploaded.uid],
      ['a snippet was withdrawn', formatUid(copied.uid)],
    ])
    for (const secret of ['the words', 'the-name', uploaded.token, uploaded.editKey, copied.token])
      assert.ok(!JSON.stringify(lines).includes(secret), secret)
  })

  it('is bounded under a flood, which hides no other message, and says how much it left out', async () => {
    const { lines, logger } = recorder()
    const log = bounded(logger, 10)
    for (const index of range(1000)) log.info({ index }, 'flood')
    log.warn({}, 'other')
    assert.deepEqual([lines.length, lines.at(-1).msg], [31, 'other'])
    await until(() => lines.length > 31)
    log.info({}, 'flood')
    assert.deepEqual(
      lines.slice(31).map(({ leftOut, like, msg }) => [leftOut, like ?? msg]),
      [
        [970, 'flood'],
        [undefined, 'flood'],
      ],
    )
  })
})
