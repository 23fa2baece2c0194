/** What the two ends of the control socket share. A connection carries one line of JSON each way. */
import type { Socket } from 'node:net'
import { invalidOption, type ErrorCode } from '../common/errors.js'
import { MAX_TEXT_BYTES } from '../snippet/limits.js'

export type ControlResponse =
  { result: unknown } | { error: { code?: ErrorCode | undefined; message: string } }

/** JSON spells a control character with six bytes, and files come beside their readable form. */
const MAX_LINE_BYTES = 12 * MAX_TEXT_BYTES + 1024 * 1024

/**
 * The first line's value, or undefined if the connection ends before it does. Lines that are just a number may
 * come before it, to report progress.
 */
export function readMessage(socket: Socket, onProgress?: (fraction: number) => void): Promise<unknown> {
  return new Promise((resolve, reject) => {
    const chunks: Buffer[] = []
    let size = 0
    const onData = (chunk: Buffer): void => {
      const end = chunk.indexOf('\n')
      chunks.push(end === -1 ? chunk : chunk.subarray(0, end))
      size += chunk.length
      if (end === -1 && size <= MAX_LINE_BYTES) return
      try {
        const message: unknown = JSON.parse(end === -1 ? '' : Buffer.concat(chunks.splice(0)).toString())
        if (onProgress && typeof message === 'number') {
          size = 0
          onProgress(message)
          return onData(chunk.subarray(end + 1))
        }
        resolve(message)
      } catch {
        reject(invalidOption('A control message must be one line of JSON, within the size limit.'))
      }
      socket.off('data', onData)
    }
    socket.on('data', onData)
    socket.on('error', () => resolve(undefined))
    socket.on('close', () => resolve(undefined))
  })
}
