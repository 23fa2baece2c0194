/** A Unix socket in a folder that only the owner can enter. */
import { once } from 'node:events'
import { chmodSync, mkdtempSync, rmSync, symlinkSync } from 'node:fs'
import { createConnection, type Server, type Socket } from 'node:net'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { pathsOf } from '../../common/paths.js'

const NAME = 'control.sock'
/** A socket's path may have 103 bytes on macOS, and 107 on Linux. */
const MAX_PATH_BYTES = 103

const socketFile = (data: string): string => join(pathsOf(data).run, NAME)

/** Gives `use` a path to the socket that is short enough: if need be, through a link in a private folder. */
async function withSocketPath<T>(data: string, use: (path: string) => Promise<T>): Promise<T> {
  if (Buffer.byteLength(socketFile(data)) <= MAX_PATH_BYTES) return use(socketFile(data))
  const folder = mkdtempSync(join(Buffer.byteLength(tmpdir()) < 64 ? tmpdir() : '/tmp', 'pass-tech-'))
  try {
    symlinkSync(pathsOf(data).run, join(folder, 'run'))
    return await use(join(folder, 'run', NAME))
  } finally {
    rmSync(folder, { recursive: true })
  }
}

export async function listen(
  server: Server,
  data: string,
  onOwner: (socket: Socket) => void,
): Promise<() => void> {
  const remove = (): void => rmSync(socketFile(data), { force: true })
  remove()
  server.on('connection', onOwner)
  await withSocketPath(data, (path) => once(server.listen({ path, backlog: 4096 }), 'listening'))
  chmodSync(socketFile(data), 0o600)
  return remove
}

export function connect(data: string): Promise<Socket> {
  return withSocketPath(data, async (path) => {
    const socket = createConnection(path)
    await once(socket, 'connect')
    return socket
  })
}
