import { readdirSync, readFileSync } from 'node:fs'
import { extname } from 'node:path'
import { shortHash } from '../../common/hash.js'
import { formatUid } from '../../snippet/uid.js'
import { compressed } from '../download/compress.js'
import { route, type Route } from '../route.js'

const TYPES: Record<string, string> = {
  '.js': 'text/javascript',
  '.css': 'text/css',
  '.svg': 'image/svg+xml',
}
const FOLDER = new URL('../browser/', import.meta.url)

/** The page's scripts and styles. They are few and small, so they are served from memory. */
export function assetRoutes(): Route[] {
  return readdirSync(FOLDER).flatMap((name) => {
    const type = TYPES[extname(name)]
    if (type === undefined) return []
    const body = readFileSync(new URL(name, FOLDER))
    const etag = `"${formatUid(shortHash(body))}"`
    return route({
      method: 'GET',
      path: `/assets/${name}`,
      success: [200, 'The file'],
      handle({ request, reply }) {
        void reply.headers({ etag, 'cache-control': 'no-cache' })
        return request.headers['if-none-match']?.includes(etag)
          ? reply.code(304).send()
          : reply.type(`${type}; charset=utf-8`).send(compressed(reply, body))
      },
    })
  })
}
