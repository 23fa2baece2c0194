// Starts three nodes on loopback, adds a file on one, stops that one, and reads the file from another.
import { readFileSync } from 'node:fs'
import { basename } from 'node:path'
import { formatUid } from 'pass-tech'
import { createTestnet } from 'pass-tech/testnet'

const file = process.argv[2] ?? 'README.md'
const text = readFileSync(file, 'utf8')
const network = await createTestnet(3, { copies: 1 })
try {
  const nameOf = (node) => 'ABC'[network.nodes.indexOf(node)]
  for (const node of network.nodes) console.log(`Node ${nameOf(node)} listens on ${node.addresses[0]}`)

  const [author, ...others] = network.nodes
  const { uid } = await author.publish(text, { name: basename(file) })
  const [holder, reader] = (await others[0].has(uid)) ? others : others.toReversed()
  console.log(
    `\nA added ${file} (${Buffer.byteLength(text)} bytes) as ${formatUid(uid)}, and ${nameOf(holder)} took a copy.`,
  )

  await author.stop()
  console.log('A has stopped.')

  if ((await reader.ref(uid)) !== text) throw new Error('The text that came back is not the file')
  console.log(
    `${nameOf(reader)} fetched it from ${nameOf(holder)} and checked it against the uid: it is the same text.`,
  )
} finally {
  await network.stop()
}
