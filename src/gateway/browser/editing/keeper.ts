/** Saves one draft as it changes. A write is under way for one state at a time, and the newest is written next. */
import { messageOf } from '../../../common/errors.js'
import { saveDraft, unsavedSlot, type KeptDraft, type Version } from '../storage/drafts.js'

export class Keeper {
  readonly #onFailure: (message: string) => void
  /** By id, the drafts whose last state is not stored yet, each with the draft that it carries on. */
  readonly #unsaved = new Map<string, [KeptDraft, Version | undefined]>()
  #writing: Promise<void> | undefined

  constructor(onFailure: (message: string) => void) {
    this.#onFailure = onFailure
    addEventListener('beforeunload', (event) => this.#leaveBehind() || event.preventDefault())
    // Phones end a page with no warning.
    document.addEventListener('visibilitychange', () => document.hidden && this.#leaveBehind())
  }

  keep(draft: KeptDraft, replaced?: Version): void {
    this.#unsaved.set(draft.id, [draft, replaced ?? this.#unsaved.get(draft.id)?.[1]])
    this.#writing ??= this.#write()
  }

  /** Resolves to whether all is stored. */
  async flush(): Promise<boolean> {
    await this.#writing
    return this.#unsaved.size === 0
  }

  /** For a draft that is no longer wanted. */
  forget(id: string): void {
    this.#unsaved.delete(id)
    unsavedSlot(id).set(undefined)
  }

  async #write(): Promise<void> {
    try {
      while (this.#unsaved.size > 0)
        for (const [id, entry] of [...this.#unsaved]) {
          await saveDraft(...entry)
          if (this.#unsaved.get(id) === entry) this.forget(id)
        }
    } catch (error) {
      this.#onFailure(`${messageOf(error)} Publish or copy the text before you leave this page.`)
    }
    this.#writing = undefined
  }

  #leaveBehind(): boolean {
    return [...this.#unsaved].every(([id, entry]) => unsavedSlot(id).set(entry))
  }
}
