/**
 * A named pipe, for Windows. All users share the names of pipes, and Node.js cannot set who may open one. So each end proves
 * that it can read a file in the data folder: the command sends one secret from it, and the daemon answers with another.
 */
import { randomUUID, timingSafeEqual } from 'node:crypto'
import { readFileSync, renameSync, rmSync, writeFileSync } from 'node:fs'
import { once } from 'node:events'
import { createConnection, type Server, type Socket } from 'node:net'
import { join } from 'node:path'
import { pathsOf } from '../../common/paths.js'

type Secrets = Record<'path' | 'command' | 'daemon', string>

const secretsFile = (data: string): string => join(pathsOf(data).run, 'control.json')

/** Whether the other end's first bytes are this secret. It sends nothing more until it has been answered. */
function hears(socket: Socket, secret: string): Promise<boolean> {
  return new Promise((resolve) => {
    let heard = Buffer.alloc(0)
    const onData = (chunk: Buffer): void => {
      if ((heard = Buffer.concat([heard, chunk])).length < secret.length) return
      socket.off('data', onData)
      resolve(heard.length === secret.length && timingSafeEqual(heard, Buffer.from(secret)))
    }
    socket.on('data', onData)
    for (const end of ['error', 'close']) socket.on(end, () => resolve(false))
  })
}

export async function listen(
  server: Server,
  data: string,
  onOwner: (socket: Socket) => void,
): Promise<() => void> {
  const secrets: Secrets = {
    path: `\\\\.\\pipe\\pass-tech-${randomUUID()}`,
    command: randomUUID(),
    daemon: randomUUID(),
  }
  const strangers = new Set<Socket>()
  async function admit(socket: Socket): Promise<void> {
    strangers.add(socket)
    const isOwner = await hears(socket, secrets.command)
    strangers.delete(socket)
    if (!isOwner) return void socket.destroy()
    socket.write(secrets.daemon)
    onOwner(socket)
  }
  server.on('connection', (socket) => void admit(socket))
  await once(server.listen(secrets.path), 'listening')
  const file = secretsFile(data)
  writeFileSync(`${file}.new`, JSON.stringify(secrets), { mode: 0o600, flush: true })
  renameSync(`${file}.new`, file)
  return () => {
    rmSync(file, { force: true })
    for (const socket of strangers) socket.destroy()
  }
}

export async function connect(data: string): Promise<Socket> {
  const secrets = JSON.parse(readFileSync(secretsFile(data), 'utf8')) as Secrets
  const socket = createConnection(secrets.path)
  await once(socket, 'connect')
  socket.write(secrets.command)
  if (await hears(socket, secrets.daemon)) return socket
  socket.destroy()
  throw Object.assign(new Error("Another program has taken a dead daemon's pipe"), { code: 'ECONNREFUSED' })
}
