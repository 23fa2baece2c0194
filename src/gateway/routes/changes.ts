import pLimit from 'p-limit'
import * as z from 'zod'
import { asReading } from '../../snippet/documents/resolve.js'
import { UNNAMED } from '../../snippet/documents/diff.js'
import { filesIn } from '../../snippet/files/view.js'
import { formatReference, parseReference } from '../../snippet/reference.js'
import { formatUid } from '../../snippet/uid.js'
import type { Sender } from '../download/sender.js'
import { changePage, type Comparison } from '../page/history.js'
import { sendPage } from '../page/layout.js'
import type { Renderer } from '../render/renderer.js'
import { optionalText, route, type Exchange, type Route } from '../route.js'

/** A comparison holds the memory for one text while it waits for that of the second. More at once could deadlock. */
const MAX_AT_ONCE = 4

export type Compare = (exchange: Exchange<unknown>, from: string, to: string) => Promise<Comparison>

export function createComparer({ read }: Sender, renderer: Renderer): Compare {
  const turns = pLimit(MAX_AT_ONCE)
  return (exchange, from, to) =>
    turns(async () => {
      const { snippet: before } = await read(exchange, from)
      const { snippet: after } = await read(exchange, to)
      const request = { before: filesIn(before, UNNAMED), after: filesIn(after, UNNAMED) }
      return {
        sides: [before, after].map((side) => ({
          uid: formatUid(side.uid),
          name: side.name,
          revision: asReading(side).revision,
        })),
        view: await renderer.compare([before.uid, after.uid], request),
      }
    })
}

export function changeRoute(compare: Compare): Route {
  return route({
    method: 'GET',
    path: '/diff/:uid',
    summary: 'A page with the change between two revisions',
    query: z.object({
      from: optionalText("A revision's number or uid. By default, 1"),
      to: optionalText('The same. By default, the newest'),
    }),
    success: [200, 'The page', { 'text/html': z.string() }],
    failures: [400, 404, 410, 429, 451, 504],
    async handle(exchange) {
      const uid = formatUid(parseReference(exchange.request.params.uid).uid)
      const names = [exchange.query.from ?? '1', exchange.query.to ?? 'latest'].map((name) => name.trim())
      const [from = '', to = ''] = names.map((name) =>
        formatReference(parseReference(name.length < 26 ? `${uid}:${name}` : name)),
      )
      return sendPage(exchange.reply, changePage(uid, names, await compare(exchange, from, to)))
    },
  })
}
