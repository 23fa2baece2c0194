/** What the two ends of the control socket share. A connection carries one line of JSON each way. */
import { mkdtempSync, rmSync, symlinkSync } from 'node:fs'
import type { Socket } from 'node:net'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { PassTechError, type ErrorCode } from '../common/errors.js'
import { MAX_TEXT_BYTES } from '../snippet/limits.js'
import { pathsOf } from '../common/paths.js'

export type Response = { result: unknown } | { error: { code?: ErrorCode | undefined; message: string } }

const NAME = 'control.sock'
/** A socket's path may have 103 bytes on macOS, and 107 on Linux. */
const MAX_PATH_BYTES = 103
/** JSON spells a control character with six bytes. */
const MAX_LINE_BYTES = 6 * MAX_TEXT_BYTES + 64 * 1024

export function socketFile(data: string): string {
  return join(pathsOf(data).run, NAME)
}

/** Gives `use` a path to the socket that is short enough: if need be, through a link in a private folder. */
export async function withSocketPath<T>(data: string, use: (path: string) => Promise<T>): Promise<T> {
  if (Buffer.byteLength(socketFile(data)) <= MAX_PATH_BYTES) return use(socketFile(data))
  const folder = mkdtempSync(join(tmpdir().length < 64 ? tmpdir() : '/tmp', 'pass-tech-'))
  try {
    symlinkSync(pathsOf(data).run, join(folder, 'run'))
    return await use(join(folder, 'run', NAME))
  } finally {
    rmSync(folder, { recursive: true })
  }
}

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
        reject(
          new PassTechError(
            'INVALID_OPTION',
            'A control message must be one line of JSON, within the size limit.',
          ),
        )
      }
      socket.off('data', onData)
    }
    socket.on('data', onData)
    socket.on('error', () => resolve(undefined))
    socket.on('close', () => resolve(undefined))
  })
}
