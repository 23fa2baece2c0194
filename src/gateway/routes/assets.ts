import { readdirSync, readFileSync } from 'node:fs'
import { extname } from 'node:path'
import { isUnchanged } from '../conditions.js'
import { shortHash } from '../../common/hash.js'
import { PACKAGE_ROOT } from '../../common/package.js'
import { formatUid } from '../../snippet/uid.js'
import { compressed, negotiateCoding } from '../download/compress.js'
import { route, type Route } from '../route.js'

const TYPES: Record<string, string> = {
  '.js': 'text/javascript; charset=utf-8',
  '.css': 'text/css; charset=utf-8',
  '.svg': 'image/svg+xml; charset=utf-8',
  '.woff2': 'font/woff2',
}
const FOLDER = new URL('dist/gateway/browser/', PACKAGE_ROOT)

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
      handle({ reply }) {
        if (!isUnchanged(reply, etag)) return reply.type(type).send(compressed(reply, body))
        negotiateCoding(reply)
        return reply.code(304).send()
      },
    })
  })
}
