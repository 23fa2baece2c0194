import { existsSync } from 'node:fs'
import { delimiter, join } from 'node:path'

/**
 * The path of a program that some tests need. Without it they are skipped, and say so; with
 * REQUIRE_TOOLS set, as in CI, they fail.
 */
export function needTool(test, ...names) {
  const folders = [...process.env.PATH.split(delimiter), '/usr/sbin']
  const found = names.flatMap((name) => folders.map((folder) => join(folder, name))).find(existsSync)
  if (found) return found
  if (process.env.REQUIRE_TOOLS) throw new Error(`${names[0]} is not installed`)
  console.log(`    Skipped, because ${names[0]} is not installed:`)
  return test.skip()
}
