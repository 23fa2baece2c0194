/**
 * Holds what a sender has sent so far. A quick sender's bytes stay in memory, and a slow one's move to a file, so that
 * slow senders cannot keep the memory from others. Only bytes that have arrived are charged, never announced ones.
 */
import { randomUUID } from 'node:crypto'
import { closeSync, openSync, readSync, unlinkSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { Budget } from './budget.js'

/** How long a sender may keep memory. */
const IN_MEMORY_MS = 2000

/** The room that all spools of a node share. */
export class SpoolSpace {
  readonly folder: string
  readonly memory: Budget
  readonly disk: Budget

  constructor(folder: string, memoryBytes: number, diskBytes: number) {
    this.folder = folder
    this.memory = new Budget(memoryBytes, memoryBytes / 2)
    this.disk = new Budget(diskBytes, diskBytes / 4)
  }
}

export class Spool {
  readonly #space: SpoolSpace
  readonly #owner: string
  readonly #opened = performance.now()
  #parts: Uint8Array[] = []
  #file: number | undefined
  #size = 0

  /** `owner` is the host whose share it uses. */
  constructor(space: SpoolSpace, owner: string) {
    this.#space = space
    this.#owner = owner
  }

  get isOnDisk(): boolean {
    return this.#file !== undefined
  }

  /** Returns false if there is no room for these bytes. What was written before stays readable. */
  write(bytes: Uint8Array): boolean {
    const { memory } = this.#space
    const isQuick = !this.isOnDisk && performance.now() - this.#opened < IN_MEMORY_MS
    if (isQuick && memory.take(this.#owner, bytes.length)) this.#parts.push(bytes)
    else if (!this.#writeToDisk(bytes)) return false
    this.#size += bytes.length
    return true
  }

  read(): Uint8Array {
    if (this.#file === undefined) return Buffer.concat(this.#parts)
    const bytes = Buffer.allocUnsafe(this.#size)
    if (readSync(this.#file, bytes, 0, bytes.length, 0) !== bytes.length)
      throw new Error('A spool file is cut short')
    return bytes
  }

  close(): void {
    this.#space[this.isOnDisk ? 'disk' : 'memory'].giveBack(this.#owner, this.#size)
    if (this.#file !== undefined) closeSync(this.#file)
    this.#parts = []
    this.#file = undefined
    this.#size = 0
  }

  #writeToDisk(bytes: Uint8Array): boolean {
    const { folder, memory, disk } = this.#space
    const moving = this.isOnDisk ? 0 : this.#size
    if (!disk.take(this.#owner, moving + bytes.length)) return false
    let file = this.#file
    try {
      file ??= openNamelessFile(folder)
      for (const part of [...this.#parts, bytes]) writeFileSync(file, part)
    } catch {
      if (file !== undefined && !this.isOnDisk) closeSync(file)
      disk.giveBack(this.#owner, moving + bytes.length)
      return false
    }
    memory.giveBack(this.#owner, moving)
    this.#file = file
    this.#parts = []
    return true
  }
}

/** With no name, the file goes with the process however that ends. */
function openNamelessFile(folder: string): number {
  const path = join(folder, `spool-${randomUUID()}`)
  const file = openSync(path, 'wx+', 0o600)
  unlinkSync(path)
  return file
}
