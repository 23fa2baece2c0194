import type { Logger } from '../common/log.js'
import type { Node } from '../node/index.js'

export interface GatewayOptions {
  host: string
  port: number
  /** The link that people use, with no slash at its end. */
  publicUrl: string | null
  readOnly: boolean
  /** Writes a minute from one client, or null for no limit. */
  rateLimit: number | null
  /** Addresses and ranges whose forwarded headers are believed. */
  proxies: string[]
  /** Bytes that snippets published over HTTP may take. */
  quota: number
  /** Gives the text of `/metrics`. */
  metrics: () => Promise<string>
  log: Logger
}

export interface Site extends GatewayOptions {
  node: Node
  /** The gateway's link that works from the most machines. */
  outsideLink: () => string
}
