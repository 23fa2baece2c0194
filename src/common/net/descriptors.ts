/** Shares out the files that a process may have open, so that no crowd of clients takes those that commands need. */
import { readFileSync } from 'node:fs'
import type { Server } from 'node:net'
import type { Logger } from '../log.js'

/** For Node.js itself, the store, and commands on the control socket. */
const RESERVED = 64
/** What these leave is for the files in which uploads wait. */
const SHARES = { http: 0.4, netcat: 0.1, peers: 0.2, handshakes: 0.1 }
const MAX_CONNECTIONS = { http: 4096, netcat: 2048 }

/** Node.js has raised the soft limit to the hard one by now. Where Linux's file is missing, no limit is known. */
function openFileLimit(): number {
  try {
    return Number(/^Max open files +(\d+)/m.exec(readFileSync('/proc/self/limits', 'utf8'))?.[1] ?? Infinity)
  } catch {
    return Infinity
  }
}

/** How many of the connections that are `wanted` for one use fit the limit. */
export function connectionsFor(use: keyof typeof SHARES, wanted: number): number {
  return Math.min(wanted, Math.max(4, Math.floor((openFileLimit() - RESERVED) * SHARES[use])))
}

export function limitConnections(server: Server, use: keyof typeof MAX_CONNECTIONS, log: Logger): void {
  const limit = (server.maxConnections = connectionsFor(use, MAX_CONNECTIONS[use]))
  const cause =
    limit < MAX_CONNECTIONS[use]
      ? `the limit of ${openFileLimit()} open files allows no more connections; raise it with "ulimit -n" or LimitNOFILE`
      : 'there are too many connections'
  server.on('drop', () => log.warn({ port: use, limit }, `a client was refused, since ${cause}`))
}
