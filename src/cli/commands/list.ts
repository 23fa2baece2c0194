import { printable } from '../../common/errors.js'
import { formatSize } from '../../common/format.js'
import { withSession } from '../../daemon/session.js'
import type { Options } from '../options.js'
import { note, print, toJson } from '../output.js'

const PAGE = 1000

/** Prints page by page, so that a long list takes no more memory than a short one. */
export function list(options: Options & { limit?: number }): Promise<void> {
  const row = (
    uid: string,
    created: string,
    size: string,
    copies: string,
    expires: string,
    name: string,
    firstLine: string,
  ): void =>
    print(
      [
        uid.padEnd(26),
        created.padEnd(20),
        size.padStart(10),
        copies.padStart(6),
        expires.padEnd(20),
        name.padEnd(20),
        firstLine,
      ]
        .join('  ')
        .trimEnd(),
    )

  return withSession(options, 'store', async (session) => {
    const { limit = Infinity, json } = options
    let listed = 0
    for (let before: number | undefined; listed < limit && process.stdout.writable;) {
      const { snippets, next } = await session.call('list', { limit: Math.min(PAGE, limit - listed), before })
      for (const { firstLine, ...snippet } of snippets) {
        const { uid, created, bytes, copies, expires, name } = snippet
        if (json) process.stdout.write(`${listed === 0 ? '[' : ','}${toJson(snippet)}`)
        else {
          if (listed === 0) row('UID', 'CREATED', 'SIZE', 'COPIES', 'EXPIRES', 'NAME', 'FIRST LINE')
          row(
            uid,
            created,
            formatSize(bytes),
            String(copies),
            expires ?? 'never',
            printable(name ?? ''),
            firstLine ?? '',
          )
        }
        listed++
      }
      if (snippets.length < PAGE) break
      before = next
      await new Promise((resolve) => process.stdout.write('', resolve))
    }
    if (json) print(listed === 0 ? '[]' : ']')
    else if (listed === 0) note('This node has no snippets of its own. "pass-tech add" makes one.')
  })
}
