/**
 * The records, by uid. LMDB needs a run of adjacent free pages for a large value, and deleted small records leave only
 * scattered ones, so it would grow the file however much is free. While much is free, a record is therefore stored in
 * parts of one page each, which fit anywhere. Otherwise it is stored whole, which is faster.
 */
import { codecs, type Database, type Environment, type Range } from '../okvs/index.js'
import { MAX_RECORD_BYTES } from '../snippet/limits.js'

/** With LMDB's page header, a part fills one page. */
const PART_BYTES = 4064
/** A record in parts has this byte and its length in its place. No record begins with it. */
const IN_PARTS = 0xff
const MARKER_BYTES = 5
/** Much is free when that is more than this, and more than this share of the data. */
const SLACK_BYTES = 8 * 2 ** 20
const SLACK_SHARE = 1 / 20
/** The file is measured again after this many bytes of large records. */
const REMEASURE_BYTES = 512 * 1024

function partKey(uid: Uint8Array, index: number): Uint8Array {
  return Buffer.concat([uid, Uint8Array.of(index >> 8, index & 0xff)])
}

/** The length of the record that a stored value stands for, if that is a marker. */
function lengthInMarker(stored: Uint8Array): number | undefined {
  return stored.length === MARKER_BYTES && stored[0] === IN_PARTS
    ? Buffer.from(stored).readUInt32BE(1)
    : undefined
}

export class Records {
  readonly #environment: Environment
  readonly #whole: Database<Uint8Array, Uint8Array>
  readonly #parts: Database<Uint8Array, Uint8Array>
  #isMuchFree = false
  #sinceMeasured = Infinity

  constructor(environment: Environment) {
    const { bytes } = codecs
    this.#environment = environment
    this.#whole = environment.database('records', { key: bytes, value: bytes })
    this.#parts = environment.database('record-parts', { key: bytes, value: bytes })
  }

  has(uid: Uint8Array): boolean {
    return this.#whole.has(uid)
  }

  keys(range: Range<Uint8Array>): Iterable<Uint8Array> {
    return this.#whole.keys(range)
  }

  find(uid: Uint8Array): Uint8Array | undefined {
    return this.#expand(uid, this.#whole.find(uid))
  }

  /** The same without a copy where it can be, and so good only until the next read, write or await. */
  view(uid: Uint8Array): Uint8Array | undefined {
    return this.#expand(uid, this.#whole.table.view(uid))
  }

  sizeOf(uid: Uint8Array): number | undefined {
    const stored = this.#whole.table.view(uid)
    return stored && (lengthInMarker(stored) ?? stored.length)
  }

  /** A copy of some of a record's bytes. */
  slice(uid: Uint8Array, start: number, end: number): Uint8Array | undefined {
    const stored = this.#whole.table.view(uid)
    const length = stored && lengthInMarker(stored)
    if (length !== undefined) return this.#join(uid, start, Math.min(end, length))
    return stored && Buffer.from(stored.subarray(start, end))
  }

  set(uid: Uint8Array, record: Uint8Array): void {
    this.#deleteParts(uid)
    if (record.length <= PART_BYTES || !this.#shouldSplit(record.length)) return this.#whole.set(uid, record)
    for (let at = 0; at < record.length; at += PART_BYTES)
      this.#parts.set(partKey(uid, at / PART_BYTES), record.subarray(at, at + PART_BYTES))
    const marker = Buffer.alloc(MARKER_BYTES, IN_PARTS)
    marker.writeUInt32BE(record.length, 1)
    this.#whole.set(uid, marker)
  }

  delete(uid: Uint8Array): boolean {
    this.#deleteParts(uid)
    return this.#whole.delete(uid)
  }

  #shouldSplit(bytes: number): boolean {
    if ((this.#sinceMeasured += bytes) > REMEASURE_BYTES) {
      const { dataSize, fileSize } = this.#environment.stats()
      this.#isMuchFree = fileSize - dataSize > Math.max(SLACK_BYTES, dataSize * SLACK_SHARE)
      this.#sinceMeasured = 0
    }
    return this.#isMuchFree
  }

  #expand(uid: Uint8Array, stored: Uint8Array | undefined): Uint8Array | undefined {
    const length = stored && lengthInMarker(stored)
    return length === undefined ? stored : this.#join(uid, 0, length)
  }

  /** Undefined if a part is missing. */
  #join(uid: Uint8Array, start: number, end: number): Uint8Array | undefined {
    const bytes = Buffer.alloc(Math.min(end - start, MAX_RECORD_BYTES))
    for (let at = 0; at < bytes.length;) {
      const offset = (start + at) % PART_BYTES
      const part = this.#parts.table.view(partKey(uid, (start + at - offset) / PART_BYTES))
      if (!part || part.length <= offset) return undefined
      const wanted = part.subarray(offset, offset + bytes.length - at)
      bytes.set(wanted, at)
      at += wanted.length
    }
    return bytes
  }

  #deleteParts(uid: Uint8Array): void {
    if (this.#whole.table.sizeOf(uid) !== MARKER_BYTES) return
    for (const key of [...this.#parts.keys({ prefix: uid })]) this.#parts.delete(key)
  }
}
