import { subscribe } from 'node:diagnostics_channel'

const sockets = []
for (const name of ['net.client.socket', 'net.server.socket'])
  subscribe(name, ({ socket }) => sockets.push(socket))

/** The bytes that this whole process has written to TCP sockets. */
export const sent = () => sockets.reduce((sum, socket) => sum + (socket.bytesWritten ?? 0), 0)

/** The CPU time, in milliseconds, and the bytes written to TCP sockets by this whole process during `work`. */
export async function costOf(work) {
  const [cpu, bytes] = [process.cpuUsage(), sent()]
  await work()
  const { user, system } = process.cpuUsage(cpu)
  return { cpu: (user + system) / 1000, bytes: sent() - bytes }
}
