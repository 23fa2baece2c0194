/** Bytes that are read a slice at a time, so that a slow reader need not keep them all in memory. An array is one too. */
export interface ByteSource {
  readonly length: number
  /** Throws if the bytes no longer exist. */
  subarray(start: number, end: number): Uint8Array
}
