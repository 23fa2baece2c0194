/** The kinds of field that a message can have. Each checks what a peer sent, and throws if it is something else. */
import type { Tuple, TupleItem } from '../okvs/tuple/index.js'
import { ProtocolError } from './frames.js'

export type Field<T> = (item: TupleItem | undefined) => T

function malformed(expected: string): never {
  throw new ProtocolError(`A message has something else in place of ${expected}`)
}

export const count: Field<number> = (item) =>
  typeof item === 'number' && Number.isSafeInteger(item) && item >= 0 ? item : malformed('a number')

/** A limit. Other languages say "no limit" with the largest integer that they have. */
export const bound: Field<number> = (item) =>
  typeof item === 'bigint' && item > 0 ? Number.MAX_SAFE_INTEGER : count(item)

export const text: Field<string> = (item) => (typeof item === 'string' ? item : malformed('a string'))

export function bytes(length: number): Field<Uint8Array> {
  return (item) =>
    item instanceof Uint8Array && item.length === length ? item : malformed(`${length} bytes`)
}

export function blob(limit: number): Field<Uint8Array> {
  return (item) =>
    item instanceof Uint8Array && item.length <= limit ? item : malformed(`up to ${limit} bytes`)
}

export function list<T>(field: Field<T>, limit: number): Field<T[]> {
  return (item) =>
    Array.isArray(item) && item.length <= limit
      ? (item as Tuple).map((each) => field(each))
      : malformed(`a list of up to ${limit}`)
}

export function nullable<T>(field: Field<T>): Field<T | null> {
  return (item) => (item === undefined || item === null ? null : field(item))
}

/** A field that was added later. Senders were free to put anything in its place, so a value of another form is ignored. */
export function optional<T>(field: Field<T>): Field<T | undefined> {
  return (item) => {
    try {
      return item === undefined || item === null ? undefined : field(item)
    } catch {
      return undefined
    }
  }
}
