/**
 * Which lines differ between two texts. jsdiff's search takes time in the square of the change, and memory for each line as a
 * string. So lines become numbers, and a long text is first cut at the lines that stand once on each side, as patience diff does.
 */
import { diffArrays } from 'diff'

export interface SearchOptions {
  /** As from `Date.now()`. After it, what still differs is replaced whole. */
  deadline?: number
  /** Called when a change is given that may be longer than it need be. */
  onCoarse?: () => void
}

/** Lines `from` up to `to` of the first text give way to lines `start` up to `end` of the second. They count from 0. */
export interface Change {
  from: number
  to: number
  start: number
  end: number
}

/** A stretch with more lines than the first is cut up. With more than the second, or more edits, it is replaced whole. */
const [MAX_UNCUT, MAX_SEARCHED, MAX_EDITS] = [2000, 1_000_000, 3000]

export class Lines {
  readonly text: string
  readonly count: number
  readonly #starts: Uint32Array

  constructor(text: string) {
    let count = 0
    let starts = new Uint32Array(64)
    for (let at = 0; at < text.length; starts[++count] = at) {
      at = text.indexOf('\n', at) + 1 || text.length
      if (count + 1 < starts.length) continue
      const full = starts
      starts = new Uint32Array(4 * full.length)
      starts.set(full)
    }
    this.text = text
    this.count = count
    this.#starts = starts
  }

  /** With its line end. */
  at(index: number): string {
    return this.text.slice(this.#starts[index], this.#starts[index + 1])
  }

  /** FNV-1a. Lines with one hash are taken for the same in the search, and are compared after it. */
  hashes(): Int32Array {
    const hashes = new Int32Array(this.count)
    for (let index = 0, at = 0; index < this.count; index++) {
      let hash = 0x811c9dc5
      for (const end = this.#starts[index + 1] ?? 0; at < end; at++)
        hash = Math.imul(hash ^ this.text.charCodeAt(at), 0x01000193)
      hashes[index] = hash
    }
    return hashes
  }

  /** Lines `from` up to `to`, as one string. */
  slice(from: number, to: number): string {
    return this.text.slice(this.#starts[from], this.#starts[to])
  }
}

function trimmed(a: Int32Array, b: Int32Array, { from, to, start, end }: Change): Change {
  while (from < to && start < end && a[from] === b[start]) [from, start] = [from + 1, start + 1]
  while (from < to && start < end && a[to - 1] === b[end - 1]) [to, end] = [to - 1, end - 1]
  return { from, to, start, end }
}

/** The longest run, in order on both sides, of lines that seem to stand once on each. */
function anchorsOf(a: Int32Array, b: Int32Array, { from, to, start, end }: Change): [number, number][] {
  const mask = 2 ** Math.min(22, Math.ceil(Math.log2(4 * (to - from + 1)))) - 1
  const slotOf = (hash = 0): number => (hash ^ (hash >>> 15)) & mask
  // A slot has 0 for no line, a line's index plus 1, or -1 for several.
  const placesOf = (hashes: Int32Array, first: number, last: number): Int32Array => {
    const places = new Int32Array(mask + 1)
    for (let at = first; at < last; at++)
      places[slotOf(hashes[at])] = places[slotOf(hashes[at])] ? -1 : at + 1
    return places
  }
  const [inA, inB] = [placesOf(a, from, to), placesOf(b, start, end)]
  const partnerOf = (at: number): number => (inB[slotOf(a[at])] ?? 0) - 1
  const previous = new Int32Array(to)
  const tails: number[] = []
  for (let at = from; at < to; at++) {
    const partner = partnerOf(at)
    if (inA[slotOf(a[at])] !== at + 1 || partner < 0 || a[at] !== b[partner]) continue
    let [low, high] = [0, tails.length]
    if (high > 0 && partnerOf(tails[high - 1] ?? 0) < partner) low = high
    while (low < high) {
      const middle = (low + high) >> 1
      if (partnerOf(tails[middle] ?? 0) < partner) low = middle + 1
      else high = middle
    }
    previous[at] = tails[low - 1] ?? -1
    tails[low] = at
  }
  const anchors: [number, number][] = []
  for (let at = tails.at(-1) ?? -1; at !== -1; at = previous[at] ?? -1) anchors.push([at, partnerOf(at)])
  return anchors.reverse()
}

function* search(
  a: Int32Array,
  b: Int32Array,
  stretch: Change,
  { deadline = Infinity, onCoarse }: SearchOptions,
): Generator<Change> {
  const change = trimmed(a, b, stretch)
  let { from, start } = change
  const [deleted, added] = [change.to - from, change.end - start]
  if (deleted + added === 0) return
  const [isTrivial, timeout] = [deleted * added <= 1, deadline - Date.now()]
  const parts =
    !isTrivial && deleted + added <= MAX_SEARCHED && timeout > 0
      ? diffArrays(Array.from(a.subarray(from, change.to)), Array.from(b.subarray(start, change.end)), {
          maxEditLength: MAX_EDITS,
          timeout,
        })
      : undefined
  if (!parts) {
    if (!isTrivial) onCoarse?.()
    yield change
    return
  }
  for (const { added: isAdded, removed: isRemoved, count } of parts) {
    const [to, end] = [from + (isAdded ? 0 : count), start + (isRemoved ? 0 : count)]
    if (isAdded || isRemoved) yield { from, to, start, end }
    ;[from, start] = [to, end]
  }
}

function* changesOfHashes(a: Int32Array, b: Int32Array, options: SearchOptions): Generator<Change> {
  const whole = trimmed(a, b, { from: 0, to: a.length, start: 0, end: b.length })
  let { from, start } = whole
  const isLong = whole.to - from + whole.end - start > MAX_UNCUT
  for (const [to, end] of isLong ? anchorsOf(a, b, whole) : []) {
    if (to > from || end > start) yield* search(a, b, { from, to, start, end }, options)
    ;[from, start] = [to + 1, end + 1]
  }
  yield* search(a, b, { ...whole, from, start }, options)
}

/** In order. Two changes may touch. */
export function* changesOf(before: Lines, after: Lines, options: SearchOptions): Generator<Change> {
  let [from, start] = [0, 0]
  /** The lines that only hash alike, from the last change on. */
  function* collisions(to: number): Generator<Change> {
    if (before.slice(from, to) === after.slice(start, start + to - from)) return
    for (; from < to; from++, start++)
      if (before.at(from) !== after.at(start)) yield { from, to: from + 1, start, end: start + 1 }
  }
  for (const change of changesOfHashes(before.hashes(), after.hashes(), options)) {
    yield* collisions(change.from)
    yield change
    ;[from, start] = [change.to, change.end]
  }
  yield* collisions(before.count)
}
