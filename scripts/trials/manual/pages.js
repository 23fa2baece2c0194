// Reads the code blocks of the README and the guides. A comment before each block says what runs it:
//
//   <!-- on HOST -->              a `console` block, whose commands are typed on that machine of world.js
//   <!-- on HOST, given SCENE --> the same, once world.js has arranged what the prose takes for granted
//   <!-- on HOST, file PATH -->   a block of any language, which is added to the end of that file
//   <!-- in CI -->                a `console` block whose commands are lines of .ci/run
import assert from 'node:assert/strict'
import { readFileSync } from 'node:fs'
import { isAbsolute, join } from 'node:path'
import MarkdownIt from 'markdown-it'
import { ROOT } from '../../../test/helpers/processes.js'

const guides = (...names) => names.map((name) => `docs/guides/${name}.md`)

/** The pages of one story run in order on the same machines. Stories run side by side. */
export const STORIES = [
  ['README.md'],
  guides('team'),
  guides('public-node', 'laptop', 'folders', 'corrections', 'program'),
  guides('public-node', 'problems'),
  guides('public-node', 'maintenance'),
]

const COMMENT = /^<!-- (?:in CI|on (?<host>[\w-]+)(?:, given (?<given>.+)|, file (?<file>\S+))?) -->$/
const COMMAND = /^(?<command>(?:.*\\\n)*.*)\n(?<output>[^]*)$/

const read = (path) => readFileSync(join(ROOT, path), 'utf8')

/** Throws if the page has a block that nothing would run. */
export function blocksOf(page) {
  const tokens = new MarkdownIt({ html: true }).parse(read(page), {})
  const blocks = tokens.flatMap(({ type, info, content: text, map }, index) => {
    if (type !== 'fence' && type !== 'code_block') return []
    const place = `${page}:${map[0] + 1}`
    const comment = COMMENT.exec(tokens[index - 1].content.trim())?.groups
    assert.ok(
      comment,
      `${place}: Nothing runs this block. scripts/trials/manual/pages.js says how to mark it.`,
    )
    if (comment.file) return { ...comment, place, text, commands: [] }
    assert.ok(
      info === 'console' && text.startsWith('$ '),
      `${place}: This must be a file, or a console block.`,
    )
    const typed = text.split(/^\$ /m).slice(1)
    return { ...comment, place, commands: typed.map((each) => ({ ...COMMAND.exec(each).groups, place })) }
  })

  for (const [index, { host, file, place, commands }] of blocks.entries()) {
    for (const { command } of host ? [] : commands)
      assert.ok(read('.ci/run').split('\n').includes(command), `${place}: .ci/run does not run "${command}".`)
    // A system file is read by a service. Any other must be given to a command.
    if (!file || isAbsolute(file)) continue
    const later = blocks.slice(index).flatMap((block) => block.commands)
    assert.ok(
      later.some(({ command }) => command.includes(file)),
      `${place}: No command uses ${file}.`,
    )
  }
  return blocks
}
