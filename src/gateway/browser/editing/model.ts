/** The editor's one draft, and what is being done with it. The form only shows this, and tells it what the writer did. */
import { messageOf, printable } from '../../../common/errors.js'
import { bodyOf } from '../../../snippet/files/form.js'
import {
  blankFile,
  isPlain,
  refusalOfSecrets,
  withFiles,
  type Draft,
  type Outcome,
  type Refusal,
} from '../../editor/draft.js'
import { Refused, say } from '../dom.js'
import { asNew, randomId, removeDraft, summaryOf, type KeptDraft, type OpenFile } from '../storage/drafts.js'
import { remember } from '../storage/library.js'
import { Keeper } from './keeper.js'
import { isUnanswered, send } from './sending.js'

/** The draft can be changed in every state, but is published, cleared or left only in the first two. */
export type State =
  { is: 'editing' } | { is: 'refused'; refusal: Refusal } | { is: 'opening' } | { is: 'sending' }

/** The way on for the draft of a revision whose document is gone. */
const AS_NEW = { value: 'as new', label: 'Publish my text as a new snippet' }

export const needsEncoding = ({ bytes, encoding }: OpenFile): boolean => bytes !== undefined && !encoding

/** What is wrong with a draft that the gateway need not be asked about, or must not see. */
function check(draft: KeptDraft, agreed: string[]): void {
  const unread = draft.files.find(needsEncoding)
  if (unread)
    throw new Error(
      `${printable(unread.path || draft.name)} is not UTF-8. Choose its encoding, so that its text reads rightly.`,
    )
  if (!isPlain(draft)) bodyOf(draft.files.map(({ path, text }) => ({ path, text })))
  const refusal = refusalOfSecrets(draft, agreed)
  if (refusal) throw new Refused(refusal.message, refusal)
}

export class Model {
  draft: KeptDraft
  state: State = { is: 'editing' }
  /** `opened` is a draft that was stored by another page. Its first change makes it this page's own, under a new id. */
  origin: 'fresh' | 'opened' | 'own' = 'fresh'
  onChange: () => void = () => undefined
  readonly #usualExpiry: string
  readonly #keeper = new Keeper((message) => say(message, 'problem'))
  #agreed: string[] = []

  constructor(draft: Draft, usualExpiry: string) {
    this.draft = asNew(draft)
    this.#usualExpiry = usualExpiry
  }

  get isBusy(): boolean {
    return this.state.is === 'opening' || this.state.is === 'sending'
  }

  open(draft: KeptDraft): void {
    this.draft = draft
    this.origin = 'opened'
    this.onChange()
  }

  edit(changes: Partial<KeptDraft>): void {
    const old = this.draft
    const isCopy = this.origin === 'opened'
    const identity = isCopy && { id: randomId(), secret: isUnanswered(old) ? old.secret : randomId() }
    this.draft = { ...old, ...changes, id: old.id, ...identity, stamp: randomId(), updated: Date.now() }
    if (changes.secret) this.draft.secret = changes.secret
    this.origin = 'own'
    this.#keeper.keep(this.draft, isCopy ? { id: old.id, stamp: old.stamp } : undefined)
    this.onChange()
  }

  editFile(index: number, changes: Partial<OpenFile>): void {
    this.edit({ files: this.draft.files.map((file, at) => (at === index ? { ...file, ...changes } : file)) })
  }

  /** Adds the files that `reading` gives. If it fails, the draft stays as it is. */
  async addFiles(reading: () => Promise<OpenFile[]>, accept: (draft: Draft) => void): Promise<void> {
    if (this.isBusy) throw new Error('Wait a moment, and open the files again.')
    this.#enter({ is: 'opening' })
    try {
      const files = await reading()
      const { name, files: all } = withFiles(
        this.draft,
        files,
        ({ isTyped, text }) => !isTyped || text === '',
      )
      accept({ ...this.draft, name, files: all })
      this.edit({ name, files: all })
    } finally {
      this.#enter({ is: 'editing' })
    }
  }

  agree(value: string, isAgreed: boolean): void {
    this.#agreed = [...this.#agreed.filter((each) => each !== value), ...(isAgreed ? [value] : [])]
  }

  /** Starts a blank draft, and keeps this one. */
  async leave(): Promise<void> {
    if (!(await this.#keeper.flush()))
      throw new Error('This browser cannot keep the draft, so it stays open.')
    if (!this.isBusy) this.#reset()
  }

  /** Starts a blank draft, and deletes this one. */
  async discard(): Promise<void> {
    const { id, stamp } = this.draft
    this.#reset()
    await this.#keeper.flush()
    this.#keeper.forget(id)
    await removeDraft({ id, stamp }).catch(() => undefined)
  }

  /** Undefined unless it was published. If the draft has changed meanwhile it stays, as that of the next revision. */
  async publish(
    editKey: string,
  ): Promise<{ outcome: Outcome; isKept: boolean; isWhole: boolean } | undefined> {
    if (this.isBusy) return undefined
    if (this.origin === 'fresh') this.edit({})
    if (this.draft.base && this.#agreed.includes(AS_NEW.value)) this.edit({ base: null, secret: randomId() })
    const { draft } = this
    this.#enter({ is: 'sending' })
    let outcome: Outcome
    try {
      check(draft, this.#agreed)
      await this.#keeper.flush()
      outcome = await send(draft, { editKey, agreed: this.#agreed })
    } catch (error) {
      const answer = error instanceof Refused ? error.answer : {}
      this.#enter({
        is: 'refused',
        refusal: {
          code: '',
          ...answer,
          ...(draft.base && answer.code === 'GONE' && { question: AS_NEW }),
          message: messageOf(error),
        },
      })
      return undefined
    }
    const { first, uid, revision, expires, token = '' } = outcome
    const isKept = remember([
      {
        uid: first,
        token,
        editKey: outcome.editKey,
        published: Date.now(),
        revision,
        expires,
        ...(draft.stamp === outcome.stamp
          ? summaryOf(draft)
          : { title: `An earlier state of ${summaryOf(draft).title}`, excerpt: '' }),
      },
    ])
    const isWhole = this.draft.stamp === outcome.stamp
    this.#agreed = []
    if (isWhole) await this.discard()
    else {
      this.state = { is: 'editing' }
      this.edit({ base: { first, uid, revision }, secret: randomId() })
    }
    return { outcome, isKept, isWhole }
  }

  #reset(): void {
    this.draft = asNew({
      name: '',
      files: [blankFile()],
      expires: this.#usualExpiry,
      base: null,
      message: '',
    })
    this.origin = 'fresh'
    this.#agreed = []
    this.#enter({ is: 'editing' })
  }

  #enter(state: State): void {
    this.state = state
    this.onChange()
  }
}
