/** The drafts that this browser keeps. They are in IndexedDB, which has room for large files. */
import { excerptOf } from '../../../snippet/excerpt.js'
import type { SnippetFile } from '../../../snippet/files/form.js'
import { blankFile, isPlain, type Draft } from '../../editor/draft.js'
import { Slot } from './slot.js'

export interface OpenFile extends SnippetFile {
  /** Whether its text exists nowhere else, so that no opened file may replace it. */
  isTyped?: boolean
  /** A file that is not UTF-8 keeps its bytes, one to a character, until it is edited. */
  bytes?: string | undefined
  /** How the writer chose to read those. Until then the text is not fit to publish. */
  encoding?: string | undefined
}

export interface KeptDraft extends Draft<OpenFile> {
  /** Only the page that made up an id ever writes under it, so no tab can overwrite what another has saved. */
  id: string
  /** The id of its submission. */
  secret: string
  /** New after each change. */
  stamp: string
  /** Unix milliseconds. */
  updated: number
}

export type Version = Pick<KeptDraft, 'id' | 'stamp'>

export const randomId = (): string =>
  Array.from(crypto.getRandomValues(new Uint8Array(16)), (byte) => byte.toString(16).padStart(2, '0')).join(
    '',
  )

export function asNew({ name, files, expires, base, message }: Draft<OpenFile>): KeptDraft {
  return {
    name,
    files,
    expires,
    base,
    message,
    id: randomId(),
    secret: randomId(),
    stamp: randomId(),
    updated: Date.now(),
  }
}

export const isBlank = (draft: Draft): boolean =>
  isPlain(draft) && draft.name + draft.message + draft.files[0]?.text === ''

/** How a draft is named in a list. */
export function summaryOf(draft: Draft): { title: string; excerpt: string } {
  const start = isPlain(draft) ? (draft.files[0]?.text ?? '') : draft.files.map(({ path }) => path).join(', ')
  const [first = '', ...rest] = [draft.name.trim(), ...excerptOf(start, 3, 160).split('\n')].filter(Boolean)
  return { title: first || 'Untitled', excerpt: rest.join(' ') }
}

let opening: Promise<IDBDatabase> | undefined

function open(): Promise<IDBDatabase> {
  return new Promise((resolve, reject) => {
    const request = indexedDB.open('pass-tech', 1)
    request.onupgradeneeded = () => request.result.createObjectStore('drafts', { keyPath: 'id' })
    request.onsuccess = () => resolve(Object.assign(request.result, { onclose: () => (opening = undefined) }))
    request.onerror = () => reject(new Error('This browser keeps no drafts.'))
  })
}

async function transact<T>(
  mode: IDBTransactionMode,
  work: (store: IDBObjectStore) => IDBRequest<T> | void,
): Promise<T | undefined> {
  const transaction = (await (opening ??= open())).transaction('drafts', mode)
  const request = work(transaction.objectStore('drafts'))
  return new Promise((resolve, reject) => {
    transaction.oncomplete = () => resolve(request?.result)
    transaction.onabort = () => reject(new Error('This browser has no room for the draft.'))
  })
}

/** Runs `then` on what is stored under an id, in the same transaction. */
function withStored(
  store: IDBObjectStore,
  id: string,
  then: (stored: KeptDraft | undefined) => unknown,
): void {
  const request = store.get(id) as IDBRequest<KeptDraft | undefined>
  request.onsuccess = () => void then(request.result)
}

/** It deletes nothing that has changed since. */
const removeFrom = (store: IDBObjectStore, { id, stamp }: Version): void =>
  withStored(store, id, (stored) => stored?.stamp === stamp && store.delete(id))

/** The window then gets the event `draftremoved`. */
export async function removeDraft(version: Version): Promise<void> {
  await transact('readwrite', (store) => removeFrom(store, version))
  dispatchEvent(new Event('draftremoved'))
}

/** `replaced` is the draft that this one carries on. */
export function saveDraft(draft: KeptDraft, replaced?: Version): Promise<void> {
  return transact('readwrite', (store) => {
    if (isBlank(draft)) store.delete(draft.id)
    else store.put(draft)
    if (replaced) removeFrom(store, replaced)
  })
}

/** A page that closes cannot wait for IndexedDB, so it leaves its last state here for the next page. */
export const unsavedSlot = (id: string): Slot<[KeptDraft, Version | undefined]> => new Slot(`unsaved ${id}`)

/** The draft that a tab was last at, for each way into the editor. */
export const tabSlot = (query: string): Slot<string> => new Slot(`tab ${query}`, 'tab')

/** Takes in what closed pages have left, and the one draft for each address that the first release kept. */
async function gather(): Promise<void> {
  for (const [, slot] of Slot.all<[KeptDraft, Version | undefined]>('unsaved ')) {
    const [draft, replaced] = slot.get() ?? []
    if (draft)
      await transact('readwrite', (store) => {
        withStored(store, draft.id, (stored) => (stored?.updated ?? 0) <= draft.updated && store.put(draft))
        if (replaced) removeFrom(store, replaced)
      })
    slot.set(undefined)
  }
  for (const [address, slot] of Slot.all<string[]>('draft ')) {
    const [text = '', name = '', expires = 'never'] = slot.get() ?? []
    const draft = asNew({
      name,
      expires,
      files: [{ ...blankFile(), text, isTyped: true }],
      base: null,
      message: '',
    })
    await saveDraft(draft)
    const from = address.replace(/^.*\//, '')
    tabSlot(from && `?from=${from}`).set(draft.id)
    slot.set(undefined)
  }
}

let gathering: Promise<void> | undefined

/** Newest first. With storage switched off there are none. */
export async function allDrafts(): Promise<KeptDraft[]> {
  await (gathering ??= gather().catch(() => undefined))
  const all = await transact('readonly', (store) => store.getAll() as IDBRequest<KeptDraft[]>).catch(() => [])
  return (all ?? []).filter((draft) => !isBlank(draft)).sort((a, b) => b.updated - a.updated)
}
