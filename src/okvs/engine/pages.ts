/**
 * Looks at a data file before LMDB maps it. LMDB trusts its pages, so a file that is cut short or overwritten
 * ends the process with a signal. The layout here is that of `lmdb`'s format 2 on 64-bit little-endian machines.
 */
import { closeSync, fstatSync, openSync, readSync } from 'node:fs'
import { arch, endianness } from 'node:os'
import { OkvsError } from '../errors.js'

export interface Tree {
  flags: number
  pages: number
  /** Undefined for an empty tree. */
  root: number | undefined
}

const MAGIC = 0xbeefc0de
const HEADER = 24
const META = {
  magic: HEADER,
  version: HEADER + 4,
  free: HEADER + 24,
  main: HEADER + 72,
  lastPage: HEADER + 120,
  transaction: HEADER + 128,
  size: HEADER + 136,
}
const PAGE = { flags: 18, lower: 20, branch: 1, leaf: 2, packed: 0x20 }
const NODE = { size: 8, overflow: 1, tree: 2 }

const number = (bytes: Buffer, at: number): number => Number(bytes.readBigUInt64LE(at))

export function readTree(bytes: Buffer, at: number): Tree {
  const root = number(bytes, at + 40)
  const pages = number(bytes, at + 8) + number(bytes, at + 16) + number(bytes, at + 24)
  return { flags: bytes.readUInt16LE(at + 4), pages, root: root >= 2 ** 63 ? undefined : root }
}

/**
 * `roots` reads the top page of each tree, `all` every page, `header` nothing that may be encrypted.
 * Returns false if it cannot tell: unless the caller has `pinned` a snapshot, another process may reuse pages meanwhile.
 */
export function inspectFile(
  path: string,
  depth: 'header' | 'roots' | 'all',
  { pinned = false } = {},
): boolean {
  if (!arch().endsWith('64') || endianness() !== 'LE') return true
  const file = openSync(path, 'r')
  const read = (at: number, length: number): Buffer => {
    const bytes = Buffer.allocUnsafe(length)
    if (readSync(file, bytes, 0, length, at) < length) throw corrupted(path, 'it is cut short')
    return bytes
  }
  const newestMeta = (): Buffer => {
    const first = checkMeta(path, read(0, META.size))
    const second = checkMeta(path, read(first.readUInt32LE(META.free), META.size))
    return number(second, META.transaction) > number(first, META.transaction) ? second : first
  }
  try {
    if (fstatSync(file).size === 0) return true
    const meta = newestMeta()
    if (depth === 'header') return true
    const isSure = (): boolean => pinned || newestMeta().equals(meta)
    try {
      walk(path, meta, fstatSync(file).size, read, depth === 'all')
      return isSure()
    } catch (error) {
      if (!isSure()) return false
      throw error instanceof RangeError ? corrupted(path, 'a page is damaged') : error
    }
  } finally {
    closeSync(file)
  }
}

function checkMeta(path: string, meta: Buffer): Buffer {
  const pageSize = meta.readUInt32LE(META.free)
  if (meta.readUInt32LE(META.magic) !== MAGIC) throw corrupted(path, 'it is not an LMDB file')
  if (meta.readUInt16LE(META.version) !== 2)
    throw new OkvsError('VERSION_MISMATCH', `${path} is from another version of LMDB`)
  if (pageSize < 256 || pageSize > 65_536 || (pageSize & (pageSize - 1)) !== 0)
    throw corrupted(path, 'its header is damaged')
  return meta
}

function walk(
  path: string,
  meta: Buffer,
  size: number,
  read: (at: number, length: number) => Buffer,
  thorough: boolean,
): void {
  const pageSize = meta.readUInt32LE(META.free)
  let budget = number(meta, META.lastPage) + 1
  // A sound file may end before its last page, if that page is free. Only a whole walk can tell.
  const everything = thorough || size < budget * pageSize

  function visit(pageNumber: number | undefined, descend: boolean): void {
    if (pageNumber === undefined) return
    if ((pageNumber + 1) * pageSize > size) throw corrupted(path, 'it is cut short')
    const page = read(pageNumber * pageSize, pageSize)
    const flags = page.readUInt16LE(PAGE.flags)
    if (number(page, 0) !== pageNumber || !(flags & (PAGE.branch | PAGE.leaf)) || budget-- === 0) {
      throw corrupted(path, `page ${pageNumber} is damaged`)
    }
    if (!descend || flags & PAGE.packed) return
    for (let slot = 0; slot < page.readUInt16LE(PAGE.lower); slot += 2) {
      const node = HEADER + page.readUInt16LE(HEADER + slot)
      const [length, kind] = [page.readUInt32LE(node), page.readUInt16LE(node + 4)]
      const data = node + NODE.size + page.readUInt16LE(node + 6)
      if (flags & PAGE.branch) visit(page.readUIntLE(node, 6), true)
      else if (kind & NODE.tree) visit(readTree(page, data).root, everything)
      else if (kind & NODE.overflow) {
        if (number(page, data) * pageSize + HEADER + length > size) throw corrupted(path, 'it is cut short')
      } else if (data + length > pageSize) throw corrupted(path, `page ${pageNumber} is damaged`)
    }
  }

  visit(readTree(meta, META.main).root, true)
  visit(readTree(meta, META.free).root, everything)
}

function corrupted(path: string, reason: string): OkvsError {
  return new OkvsError('CORRUPTED', `${path} is damaged: ${reason}`)
}
