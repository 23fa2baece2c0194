import assert from 'node:assert/strict'
import { writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { formatUid } from 'pass-tech'
import * as client from 'pass-tech/client'
import { range } from '../helpers/checks.js'
import { multipart, scriptedServer, send, serve } from '../helpers/http.js'
import { makeSnippet } from '../helpers/nodes.js'
import { run } from '../helpers/processes.js'
import { seeded } from '../helpers/random.js'
import { shared, temporaryFolder } from '../helpers/scope.js'
import { needTool } from '../helpers/tools.js'
import { makeTree, randomFiles, readTree, treeOf } from '../helpers/trees.js'

const part = (path, content = 'text') => [`name="file"; filename="${path}"`, content]

describe('files over HTTP', () => {
  const the = shared(() => serve({ rateLimit: 10_000 }))
  const add = async (content, options) => formatUid(await the.node.add(content, options))

  it('are published by curl as one snippet, each under its file name', async function () {
    const cwd = makeTree({ 'src/index.js': '1', 'run.sh': '2', empty: '' })
    const fields = [
      'file=@src/index.js;filename=./src/index.js',
      'executable=@run.sh',
      'other=@empty',
      'name=bug',
    ]
    const { stdout } = await run(
      [needTool(this, 'curl'), '-sS', ...fields.flatMap((each) => ['-F', each]), the.url],
      { cwd },
    )
    const { name, files } = await the.node.get(stdout)
    assert.deepEqual([name, treeOf(files)], ['bug', { 'src/index.js': '1', 'run.sh*': '2', empty: '' }])
  })

  it('stay a plain text if there is one, unless the query asks for files', async () => {
    const [plain, listed] = await Promise.all(
      ['', '?files'].map(async (query) =>
        the.node.get((await send(`${the.url}/${query}`, multipart(part('a/b')))).text),
      ),
    )
    assert.deepEqual([plain.name, plain.text, plain.files], ['b', 'text', null])
    assert.deepEqual(treeOf(listed.files), { 'a/b': 'text' })
  })

  it('are refused whole, with the name of the file at fault', async () => {
    const before = (await the.node.status()).snippets.own
    const large = 'x'.repeat(4 * 2 ** 20)
    for (const [parts, status, message] of [
      [[part('a'), part('b.png', Buffer.of(0x89, 0))], 400, /^b.png: .*NUL bytes/],
      [[part('a', Buffer.of(0xe9)), part('b')], 400, /^a: .*not UTF-8.*charset/],
      [[part('a'), part('../b')], 400, /"..\/b" is absolute, or/],
      [[part('index.js'), part('index.js')], 400, /"index.js" is there twice/],
      [[part('a'), ['name="text"', 'b']], 400, /Give each part a file name/],
      [[['name="text"', 'b'], part('a')], 400, /Give each part a file name/],
      [[part('a', '')], 400, /empty/],
      [range(1001).map((number) => part(number)), 413, /1,000 files/],
      [range(3).map((number) => part(number, large)), 413, /10 MiB in all/],
    ]) {
      const answer = await send(the.url, multipart(...parts))
      assert.equal(answer.status, status, answer.text)
      assert.match(answer.text, message)
    }
    assert.equal((await the.node.status()).snippets.own, before)
  })

  it('come back from random trees: through the client, one by one, and from unzip', async function () {
    const unzip = needTool(this, 'unzip')
    for (const seed of range(25)) {
      const files = randomFiles(seeded(`served ${seed}`))
      const { url, uid } = await client.add(the.url, files, { name: 'tree' })
      const { created, ...read } = await client.get(url)
      assert.deepEqual(read, {
        uid,
        name: 'tree',
        expires: null,
        text: await the.node.ref(uid),
        files,
        revision: 1,
        author: null,
      })
      assert.deepEqual(created, (await the.node.get(uid)).created)
      for (const { path, text } of files) {
        const escaped =
          seed % 2 ? encodeURIComponent(path) : path.split('/').map(encodeURIComponent).join('/')
        assert.equal((await send(`${the.url}/raw/${uid}/${escaped}`)).text, text, path)
      }
      const [archive, out] = [join(temporaryFolder(), 'tree.zip'), temporaryFolder()]
      // Without -V, unzip takes a semicolon at the end of a name for the version number of VMS.
      writeFileSync(archive, (await send(`${the.url}/zip/${uid}`)).bytes)
      assert.equal((await run([unzip, '-qV', archive, '-d', out], { env: { LC_ALL: 'C.UTF-8' } })).status, 0)
      assert.deepEqual(readTree(out), treeOf(files))
    }
  })

  it('are served as plain text, in ranges and for saving, also out of a large snippet', async () => {
    const files = [
      { path: 'a/.page.html', text: '<script>' },
      { path: 'large', text: 'x'.repeat(2 ** 20) },
    ]
    const uid = await add(files, { name: 'site' })
    const { status, text, headers } = await send(`${the.url}/raw/${uid}/a/.page.html?download`, {
      headers: { range: 'bytes=1-6' },
    })
    assert.deepEqual([status, text, headers['content-type']], [206, 'script', 'text/plain; charset=utf-8'])
    assert.match(headers['content-disposition'], /filename="page.html"/)
    const whole = await send(`${the.url}/zip/${uid}`)
    assert.match(whole.headers['content-disposition'], /filename="site.zip"/)
    const rest = await send(`${the.url}/zip/${uid}`, {
      headers: { range: 'bytes=100-', 'if-range': whole.headers.etag },
    })
    assert.ok(rest.bytes.equals(whole.bytes.subarray(100)))
    const missing = await send(`${the.url}/raw/${uid}/a`)
    assert.deepEqual(
      [missing.status, missing.text],
      [404, 'The snippet has no file "a". It has 2 files: a/.page.html, large.\n'],
    )
  })

  it('have no archive if a path could do harm where it is unpacked', async () => {
    for (const path of ['..\\..\\evil', 'C:/evil', '.git/config']) {
      const { status, text } = await send(`${the.url}/zip/${await add([{ path, text: '' }])}`)
      assert.equal(status, 422)
      assert.match(text, /no archive/)
    }
    const { bytes } = await send(`${the.url}/zip/${await add('plain', { name: '../../evil' })}`)
    assert.ok(bytes.includes('.._.._evil') && !bytes.includes('../'))
  })

  it('are all on the page and in its preview, whatever their folder is called', async () => {
    const uid = await add(
      [
        { path: 'a.md', text: '<!--\n\x1b[2J' },
        { path: 'b', text: 'hidden -->' },
      ],
      { name: 'notes.md' },
    )
    const { text } = await send(`${the.url}/${uid}`, {
      headers: { 'user-agent': 'Slackbot-LinkExpanding 1.0' },
    })
    assert.match(text, /og:description" content="2 files: a.md, b"/)
    assert.match(text, new RegExp(`href="zip/${uid}"[^]*a\\.md[^]*hidden`))
  })

  it('are read by a link to one of them, in the client and the library alike', async () => {
    const uid = await add([
      { path: 'a', text: '1' },
      { path: 'src/b c+é.txt', text: '2' },
    ])
    const path = 'src/b%20c%2B%C3%A9.txt'
    for (const reader of [client, the.node]) {
      for (const link of [
        `raw/${uid}/${path}`,
        `${uid}/?file=${path}`,
        `${uid}:latest?view=plain&file=${path}#L1`,
      ]) {
        assert.equal(await reader.ref(`${the.url}/${link}`), '2')
        assert.equal((await reader.get(`${the.url}/${link}`)).files.length, 2)
      }
      await assert.rejects(reader.ref(`${the.url}/${uid}?file=c`), /has no file "c"/)
    }
  })

  it('are in the OpenAPI document', async () => {
    const { paths } = JSON.parse((await send(`${the.url}/openapi.json`)).text)
    assert.deepEqual(
      paths['/raw/{uid}/{path}'].get.parameters.map(({ name }) => name),
      ['uid', 'path', 'download', 'If-Match'],
    )
    assert.ok(paths['/zip/{uid}'].get.responses[200].content['application/zip'])
    assert.equal(
      paths['/'].post.requestBody.content['multipart/form-data'].schema.properties.file.maxItems,
      1000,
    )
  })

  it('are not taken for published if the gateway kept only their readable form', async () => {
    const { uid, record, token } = makeSnippet('==> a <==\n1\n')
    const answer = JSON.stringify({ uid: formatUid(uid), token: token.toString('hex') })
    const url = await scriptedServer((request, response) =>
      response.end(request.method === 'POST' ? answer : record),
    )
    await assert.rejects(
      client.add(url, [{ path: 'a', text: '1' }]),
      /did not publish the text as it was sent/,
    )
  })
})
