// Feeds the parsers written here with valid input, mutated. It takes a seed and a number of rounds.
import assert from 'node:assert/strict'
import { createHash } from 'node:crypto'
import { PassThrough } from 'node:stream'
import { numberedLines } from '../../dist/cli/lines.js'
import { perform } from '../../dist/daemon/operations.js'
import { readMessage } from '../../dist/daemon/socket.js'
import { parsePeerAddress } from '../../dist/network/addresses/parse.js'
import { collect, encodeHeader, FrameReader } from '../../dist/protocol/frames.js'
import { readReply, readRequest } from '../../dist/protocol/messages.js'
import { readForm } from '../../dist/gateway/upload/form.js'
import { readMultipart } from '../../dist/gateway/upload/multipart.js'
import { readLine } from '../../dist/node/data-tools/import.js'
import { pack, unpack } from '../../dist/okvs/index.js'
import { parseEntry } from '../../dist/snippet/authors/list.js'
import { authorOf, claimedSignature } from '../../dist/snippet/authors/signature.js'
import { signSnippet } from '../../dist/snippet/authors/signing.js'
import { readText } from '../../dist/snippet/decode.js'
import { nodeCrypto, publicKeyOf, signRevision, withToken } from '../../dist/snippet/documents/keys.js'
import { isSigned } from '../../dist/snippet/documents/log.js'
import { bodyOf, filesOf } from '../../dist/snippet/files/form.js'
import { createSnippet, verifyRecord } from '../../dist/snippet/record.js'
import { parseReference } from '../../dist/snippet/reference.js'
import { parseTicket } from '../../dist/snippet/ticket.js'
import { saltOf } from '../../dist/snippet/token.js'
import { formatUid } from '../../dist/snippet/uid.js'
import { multipart } from '../../test/helpers/http.js'
import { startNode } from '../../test/helpers/nodes.js'
import { seeded } from '../../test/helpers/random.js'
import { openScope } from '../../test/helpers/scope.js'

const [seed = 1, rounds = 100_000] = process.argv.slice(2)
const { below, pick, bytes } = seeded(seed)
const close = openScope()
const node = await startNode({ listen: [] }, { offline: true })
const token = Buffer.alloc(16, 1)
const { uid, record } = createSnippet(token, { created: 1, expires: 2 ** 40, name: 'é', text: 'a\0b' })
const UID = formatUid(uid)
const editKey = Buffer.alloc(32, 2)
const entry = signRevision(editKey, {
  document: { uid, key: publicKeyOf(editKey), salt: saltOf(token), expires: null },
  number: 2,
  parent: editKey,
  hash: editKey,
  salt: saltOf(token),
  nonce: token,
  created: 1,
  message: 'é',
})
const signed = signSnippet(verifyRecord(uid, record), editKey, 1)
const FILES = [
  { path: 'a/é', text: '==> b <==\n語', executable: true },
  { path: 'a/b', text: '' },
  { path: 'c', text: 'a\0\n' },
]
const tree = createSnippet(token, { created: 1, expires: null, name: null, ...bodyOf(FILES) })

function mutate(input) {
  const at = below(input.length + 1)
  const [head, tail] = [input.subarray(0, at), input.subarray(at)]
  const special = Buffer.from(
    pick([
      '\0',
      '\xff',
      '\xff\xff\xff\xff',
      '\x05'.repeat(80),
      '\x1d\xff',
      '"',
      '\\ud800',
      '%',
      '\r\n',
      '-1e999',
      '[[',
      '/../',
    ]),
    'latin1',
  )
  const forms = [
    [head],
    [head, bytes(1), tail.subarray(1)],
    [head, special, tail],
    [head, tail.subarray(1 + below(8))],
    [head, tail.subarray(0, 20), tail],
  ]
  return Buffer.concat(pick(forms))
}

async function* inPieces(input) {
  for (let at = 0; at < input.length;) yield input.subarray(at, (at += 1 + below(40)))
}

const encodeFrame = (fields, payload = Buffer.alloc(0)) => [
  Buffer.concat([encodeHeader(fields, payload.length), payload]),
]
const readFrames = (read) => async (input) => {
  const reader = new FrameReader((fields) => (read(fields.slice(1)), collect(() => undefined)))
  for await (const piece of inPieces(input)) reader.push(piece)
}
const command = (operation, args) => `${JSON.stringify({ operation, args })}\n`
const form = multipart(
  ['name="name"', 'a'],
  ['name="f"; filename="b"\r\nContent-Type: text/plain; charset=utf-8', 'text'],
  ['name="executable"; filename="c/d"', ''],
)

const TARGETS = {
  tuple: [
    [pack([null, true, -5, 2n ** 80n, 1.5, uid, 'a\0é', [[null], 'x']])],
    (input) => pack(unpack(input)),
  ],
  record: [
    [record],
    (input) => verifyRecord(createHash('sha256').update(input).digest().subarray(0, 16), input),
  ],
  files: [
    [tree.record],
    (input) => {
      const snippet = verifyRecord(createHash('sha256').update(input).digest().subarray(0, 16), input)
      const files = snippet && filesOf(snippet)
      // Files that are taken can be published again, and are just what a node that knows no files shows.
      if (files) assert.doesNotThrow(() => assert.equal(bodyOf(files).text, snippet.text))
      return files ?? undefined
    },
  ],
  entry: [
    [entry.bytes, withToken(entry, token).bytes, signed.listEntry.bytes],
    (input) => {
      const read = parseEntry(input, nodeCrypto)
      if (!read || !isSigned(read, nodeCrypto)) return undefined
      assert.deepEqual(read.id, (read.first ? signed.listEntry : entry).id)
      return read
    },
  ],
  signature: [
    [signed.snippet.record],
    (input) => {
      if (authorOf(input, nodeCrypto)) assert.ok(signed.snippet.record.equals(input))
      return claimedSignature(input)
    },
  ],
  request: [
    [
      ...encodeFrame([1, 'have', [uid, uid]]),
      ...encodeFrame([2, 'offer', uid], record),
      ...encodeFrame([3, 'fetch', uid, 9]),
      ...encodeFrame([4, 'append', uid, [entry.bytes]]),
    ],
    readFrames(readRequest),
  ],
  reply: [
    [
      ...encodeFrame([1, 'holdings', ['copy', token], [['id', '/ip4/127.0.0.1/tcp/1']]]),
      ...encodeFrame([2, 'gone', token]),
    ],
    readFrames(readReply),
  ],
  uid: [
    [UID, `https://example.org/${UID}.py#L1`, `${UID}:latest`, `<${UID}:12>`],
    (input) => assert.equal(parseReference(input.toString()).uid.length, 16),
  ],
  ticket: [
    [`${UID}@paste.example:4747,[::1]:1,https://example.org/paste`],
    (input) => assert.equal(parseTicket(input.toString()).uid.length, 16),
  ],
  address: [
    ['paste.example:4747', '[::1]', 'https://example.org/paste/', '/ip4/127.0.0.1/tcp/1'],
    (input) => parsePeerAddress(input.toString()),
  ],
  text: [
    ['é語🙂', Buffer.from('\ufeffé🙂', 'utf16le'), Buffer.from('fffe0000e9000000', 'hex')],
    (input) => readText(inPieces(input), { declareWith: '' }),
  ],
  form: [['name=a&text=%C3%A9+b%0D%0A'], (input) => readForm({ headers: {}, chunks: inPieces(input) }, true)],
  multipart: [[form.body], (input) => readMultipart({ headers: form.headers, chunks: inPieces(input) })],
  import: [
    [
      JSON.stringify({
        uid: UID,
        role: 'own',
        token: token.toString('hex'),
        record: Buffer.from(record).toString('base64'),
      }),
    ],
    async (input) => {
      for await (const [, line] of numberedLines(inPieces(input))) readLine(line)
    },
  ],
  // No sample names `join` or `backup`, which would dial or write where a mutation pointed them.
  control: [
    [
      command('ref', { uid: UID }),
      command('list', { limit: 5, before: '9-9-9' }),
      command('add', { text: 'a', name: 'b', expires: '1h' }),
      command('add', { text: [{ path: 'a/b', text: '', executable: true }] }),
      command('withdraw', { uid: UID, token: '01'.repeat(16) }),
      command('export', { after: UID }),
      command('leave', { peer: 'nobody' }),
    ],
    async (input) => {
      const socket = new PassThrough()
      const reading = readMessage(socket)
      socket.end(input)
      await perform(await reading, { node, daemon: false, http: null })
    },
  ],
}

for (const [name, [samples, parse]] of Object.entries(TARGETS)) {
  let refused = 0
  for (let round = 0; round < Number(rounds); round++) {
    let input = Buffer.from(pick(samples))
    for (let count = below(4); count > 0; count--) input = mutate(input)
    try {
      if ((await parse(input)) === undefined && ['record', 'files', 'entry', 'signature'].includes(name))
        refused++
    } catch (error) {
      if (!['PassTechError', 'OkvsError', 'ProtocolError'].includes(error.name))
        throw new Error(`${name}: ${input.toString('hex')}`, { cause: error })
      refused++
    }
  }
  assert.ok(refused > 0 && refused < Number(rounds), `${name} took all or nothing`)
  console.log(`${name}: ${refused} of ${rounds} refused, all with coded errors`)
}
await close()
