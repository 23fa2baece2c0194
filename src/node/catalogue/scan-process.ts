/** The program that scans for a node. It only reads, and it ends when the node lets go of it or dies. */
import { codeOf, messageOf } from '../../common/errors.js'
import { openReader, type Reader } from '../../store/listing/reader.js'
import { scan, type Scanned, type Slice } from './scan.js'

export interface ScanRequest {
  slice: Slice
  /** The node's clock. */
  now: number
}

/** Replies come in the order of the requests. */
export type ScanReply = { scanned: Scanned } | { error: { code: unknown; message: string } }

let now = 0
let reader: Reader | undefined

function answer(request: ScanRequest): ScanReply {
  now = request.now
  try {
    const open = (reader ??= openReader(process.argv[2] ?? '', () => now))
    return { scanned: open.environment.snapshot(() => scan(open, request.slice)) }
  } catch (error) {
    return { error: { code: codeOf(error), message: messageOf(error) } }
  }
}

process.on('message', (request: ScanRequest) => process.send?.(answer(request), () => undefined))
process.on('disconnect', () => void reader?.environment.close())
// A terminal or a service manager signals the whole group, and the node decides when this ends.
for (const signal of ['SIGINT', 'SIGTERM']) process.on(signal, () => undefined)
