import { withSession } from '../daemon/session.js'
import { printable } from '../errors.js'
import { withFederation } from './connect.js'
import { formatSize } from '../format.js'
import { note, print, report } from './output.js'
import type { Options } from './program.js'
import { withTransferProgress } from './progress.js'

const PAGE = 1000

export async function withdraw(options: Options & { token?: string }, uid: string): Promise<void> {
  const done = await withFederation(options, (session) =>
    session.call('withdraw', { uid, token: options.token }),
  )
  report(options, done, `Withdrew ${done.uid}. A holder that is offline hears of it from the others.`)
}

export async function pin(options: Options, uid: string): Promise<void> {
  const done = await withFederation(options, (session) =>
    withTransferProgress('Fetching', (show) => session.call('pin', { uid }, show)),
  )
  report(options, done, `Pinned ${done.uid}.`)
}

export async function unpin(options: Options, uid: string): Promise<void> {
  const done = await withSession(options, 'store', (session) => session.call('unpin', { uid }))
  report(options, done, `Unpinned ${done.uid}. This node may now evict it when space is short.`)
}

/** Prints page by page, so that a long list takes no more memory than a short one. */
export function list(options: Options & { limit?: number }): Promise<void> {
  const row = (
    uid: string,
    created: string,
    size: string,
    copies: string,
    expires: string,
    name: string,
  ): void =>
    print(
      [uid.padEnd(26), created.padEnd(20), size.padStart(10), copies.padStart(6), expires.padEnd(20), name]
        .join('  ')
        .trimEnd(),
    )

  return withSession(options, 'store', async (session) => {
    const { limit = Infinity, json } = options
    let listed = 0
    for (let before: number | undefined; listed < limit && process.stdout.writable;) {
      const { snippets, next } = await session.call('list', { limit: Math.min(PAGE, limit - listed), before })
      for (const snippet of snippets) {
        const { uid, created, bytes, copies, expires, name } = snippet
        if (json) process.stdout.write(`${listed === 0 ? '[' : ','}${JSON.stringify(snippet)}`)
        else {
          if (listed === 0) row('UID', 'CREATED', 'SIZE', 'COPIES', 'EXPIRES', 'NAME')
          row(uid, created, formatSize(bytes), String(copies), expires ?? 'never', printable(name ?? ''))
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
