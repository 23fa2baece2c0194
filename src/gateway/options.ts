import type { Logger } from '../common/log.js'
import type { HostPort } from '../common/net/address.js'
import type { Node } from '../node/index.js'

/** How long texts from HTTP and netcat are kept, in seconds. Null is for ever. */
export interface Lifetimes {
  /** For a text that names no expiry. */
  usual: number | null
  longest: number | null
}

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
  /** If there is one, only those who send it may publish. */
  writeToken: string | null
  lifetimes: Lifetimes
  /** Where to take texts by plain TCP. */
  netcat: HostPort | null
  /** How long an upload may send nothing, in milliseconds. Tests shorten it. */
  maxPause?: number
  /** How long a text may take to highlight, in milliseconds. Tests lengthen it. */
  maxRenderTime?: number
  /** Gives the text of `/metrics`. */
  metrics: () => Promise<string>
  log: Logger
}

export interface Site extends GatewayOptions {
  node: Node
  /** The gateway's link that works from the most machines. */
  outsideLink: () => string
}
