/** Where a data folder's daemon takes commands, and from its owner only. */
import type { Server, Socket } from 'node:net'
import * as pipe from './pipe.js'
import * as unix from './unix.js'

export interface ControlEndpoint {
  /** The caller holds the folder's lock, so what is there already is a dead daemon's. Resolves to what removes it again. */
  listen(server: Server, data: string, onOwner: (socket: Socket) => void): Promise<() => void>
  /** Rejects with ENOENT or ECONNREFUSED if no daemon is running. */
  connect(data: string): Promise<Socket>
}

export const endpoint: ControlEndpoint = process.platform === 'win32' ? pipe : unix
