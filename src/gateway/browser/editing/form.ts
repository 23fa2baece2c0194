/** Joins the editor's form to its model. */
import { listOf } from '../../../snippet/files/view.js'
import { printable } from '../../../common/errors.js'
import { plural } from '../../../common/format.js'
import { isPlain, refusalOfSecrets, type Draft, type Outcome } from '../../editor/draft.js'
import { attempt, find, formatMoment, get, make, onClick, say } from '../dom.js'
import { isBlank } from '../storage/drafts.js'
import { findMine } from '../storage/library.js'
import { noteOutcome } from '../viewing/published.js'
import { Desk, fill } from './desk.js'
import { Model, needsEncoding, type State } from './model.js'
import {
  checkLimits,
  chosenEntries,
  droppedEntries,
  openEntries,
  type Entry,
  type Opened,
} from './opening.js'
import { isUnanswered, writeToken } from './sending.js'

const FIELDS = ['name', 'expires', 'message'] as const
const MAX_NAMED = 8

function describe({ files, folder, leftOut }: Opened, draft: Draft): string {
  const paths = new Set(files.map(({ path }) => path))
  const others =
    folder && !isPlain(draft) ? draft.files.flatMap(({ path }) => (paths.has(path) ? [] : path)) : []
  const texts = new Map(draft.files.map(({ path, text }) => [path, text]))
  const renamed = files.flatMap(({ path, text }) => ((texts.get(path) ?? text) === text ? [] : path))
  const unread = files.find(needsEncoding)
  const sentences = [
    `Opened ${files.length === 1 ? files[0]?.path : plural(files.length, 'file')}.`,
    renamed.length > 0 &&
      `What you typed in ${listOf(renamed, MAX_NAMED)} is kept, so what was opened has a number in its name.`,
    leftOut.length > 0 && `Left out: ${listOf(leftOut, MAX_NAMED)}.`,
    others.length > 0 && `The draft also has ${listOf(others, MAX_NAMED)}, which the folder did not give.`,
    unread && `${unread.path} is not UTF-8: choose its encoding.`,
  ]
  return printable(sentences.filter(Boolean).join(' '))
}

export class EditorForm {
  readonly model: Model
  readonly #form: HTMLFormElement
  readonly #desk: Desk
  /** The state that was last shown. */
  #state: State
  #baseUid: string | undefined | null = null

  constructor(form: HTMLFormElement, onChange: () => void) {
    this.#form = form
    const given = JSON.parse(get('#draft').textContent) as Draft
    const model = (this.model = new Model(given, form.dataset.expires ?? given.expires))
    this.#state = model.state
    const { value, defaultValue } = get<HTMLTextAreaElement>('#texts textarea')
    const early = FIELDS.filter((name) => this.#field(name).value !== given[name].replace(/[\r\n]/g, ''))
    this.#desk = new Desk(model)
    // The writer may have begun before this script ran.
    for (const name of early) model.edit({ [name]: this.#field(name).value })
    if (value !== defaultValue) this.#desk.takeTyped()
    const path = new URLSearchParams(location.hash.slice(1)).get('file')
    const index = given.files.findIndex((file) => file.path === path)
    if (index > 0 && value === defaultValue) this.#desk.select(index)
    // From here on the model brings the fields back after a reload, and the browser must not.
    form.autocomplete = 'off'
    const token = find<HTMLInputElement>('#token')
    if (token) token.value ||= writeToken.get() ?? ''
    token?.addEventListener('input', () => token.value === '' && writeToken.set(undefined))
    model.onChange = () => {
      this.#show()
      onChange()
    }
    this.#listen()
    this.#listenForFiles()
    this.#show()
  }

  #field(name: string): HTMLInputElement {
    return this.#form.querySelector(`[name=${name}]`) as HTMLInputElement
  }

  #listen(): void {
    const { model } = this
    for (const name of FIELDS)
      this.#field(name).addEventListener('input', () => model.edit({ [name]: this.#field(name).value }))
    const box = get<HTMLInputElement>('#question input')
    box.addEventListener('change', () => model.agree(box.value, box.checked))
    this.#form.addEventListener('submit', (event) => {
      event.preventDefault()
      attempt(() => this.#publish())
    })
    document.addEventListener('keydown', (event) => {
      const isInEditor = event.target === document.body || this.#form.contains(event.target as Node)
      if (
        event.key !== 'Enter' ||
        !(event.ctrlKey || event.metaKey) ||
        !isInEditor ||
        event.target instanceof HTMLAnchorElement
      )
        return
      event.preventDefault()
      if (!event.repeat && !event.isComposing) attempt(() => this.#publish())
    })
    const startAnew = async (leaving: Promise<void>): Promise<void> => {
      await leaving
      this.#desk.select(0)
      this.#desk.focus()
    }
    onClick('#new', () => startAnew(model.leave()))
    onClick('#clear', () => {
      const question = isUnanswered(model.draft)
        ? 'This draft may be public already, and without it you could not withdraw it. To get its link, cancel and press Publish. Clear it all the same?'
        : 'Clear the draft? It cannot be brought back.'
      return (isBlank(model.draft) || confirm(question)) && startAnew(model.discard())
    })
  }

  #listenForFiles(): void {
    for (const [button, input] of Object.entries({ '#choose': '#file', '#choose-folder': '#folder' })) {
      const picker = get<HTMLInputElement>(input)
      onClick(button, () => picker.click())
      picker.addEventListener('change', () =>
        attempt(() =>
          this.#open(chosenEntries([...(picker.files ?? [])])).finally(() => (picker.value = '')),
        ),
      )
    }
    for (const type of ['dragover', 'dragleave', 'drop'] as const) {
      document.addEventListener(type, (event) => {
        const { dataTransfer } = event
        if (!dataTransfer?.types.includes('Files')) return
        event.preventDefault()
        this.#form.classList.toggle('dropping', type === 'dragover')
        if (type === 'drop') attempt(() => this.#open(droppedEntries(dataTransfer)))
      })
    }
  }

  async #open(entries: Entry[]): Promise<void> {
    const { model } = this
    const wasBlank = isBlank(model.draft)
    let opened: Opened = { files: [], folder: undefined, leftOut: [] }
    await model.addFiles(async () => (opened = await openEntries(entries)).files, checkLimits)
    if (wasBlank && opened.folder && !isPlain(model.draft) && model.draft.name === '')
      model.edit({ name: opened.folder })
    const { files } = model.draft
    const shown = opened.files.find(needsEncoding) ?? opened.files[0]
    this.#desk.select(
      Math.max(
        0,
        files.findLastIndex(({ text }) => text === shown?.text),
      ),
    )
    const secrets = refusalOfSecrets(model.draft, [])
    const news = describe(opened, model.draft)
    say(
      secrets ? `${news} ${secrets.message.replace(/ Take it out.*/, '')}` : news,
      secrets ? 'problem' : 'news',
    )
  }

  async #publish(): Promise<void> {
    const published = await this.model.publish(this.#field('key').value)
    if (!published) return
    const { outcome, isKept, isWhole } = published
    if (!isKept)
      prompt(
        'This browser cannot keep the edit key. Copy it if you may want to edit or withdraw the snippet.',
        outcome.editKey,
      )
    if (isWhole) return this.#goTo(outcome)
    this.#field('key').value = outcome.editKey
    const link = make('a', { href: outcome.uid }, 'Published')
    say([
      link,
      ' as it was when Publish was first pressed. This draft differs from that, so it is kept, and Publish makes it the next revision. That changes neither the first text nor its expiry. To take that text back, withdraw it on its page.',
    ])
  }

  #goTo(outcome: Outcome): void {
    noteOutcome(outcome)
    location.assign(outcome.token ? outcome.uid : `./${outcome.first}:latest`)
  }

  #show(): void {
    const { draft, state, isBusy } = this.model
    const expires = get<HTMLSelectElement>('[name=expires]')
    // An expiry that is no longer offered must not turn into another in silence.
    if (![...expires.options].some(({ value }) => value === draft.expires))
      expires.add(
        new Option(draft.expires.includes('T') ? formatMoment(draft.expires) : draft.expires, draft.expires),
      )
    for (const name of FIELDS) fill(this.#field(name), draft[name])
    for (const selector of ['#new', '#clear']) get<HTMLButtonElement>(selector).disabled = isBusy
    get('#publish').ariaDisabled = String(isBusy)
    this.#form.dataset.state = state.is
    this.#desk.show()
    if (draft.base?.uid !== this.#baseUid) this.#showBase()
    if (state !== this.#state) this.#showState(state)
  }

  #showBase(): void {
    const { base } = this.model.draft
    const editKey = findMine(base?.first)?.editKey
    this.#baseUid = base?.uid
    if (editKey) this.#field('key').value = editKey
    get('#expires-label').hidden = base !== null
    get('#message-label').hidden = !base
    get('#key-label').hidden = !base || editKey !== undefined
    const subject = get('#subject')
    subject.className = base ? 'subject' : 'unseen'
    subject.replaceChildren(
      ...(base ? ['Editing ', make('a', { href: base.uid }, `revision ${base.revision}`)] : ['New snippet']),
    )
  }

  #showState(state: State): void {
    this.#state = state
    const {
      code,
      message,
      question,
      rival = '',
    } = state.is === 'refused' ? state.refusal : { code: undefined }
    if (message) say(message, 'problem')
    else say({ opening: 'Opening…', sending: 'Publishing…' }[state.is as string] ?? '')
    if (code === 'INVALID_TOKEN') get('#key-label').hidden = false
    get('#question').hidden = !question
    get('#question span').textContent = question?.label ?? ''
    Object.assign(get('#question input'), { value: question?.value ?? '', checked: false })
    // The gateway made this markup, and escaped all that is a stranger's in it.
    Object.assign(get('#rival'), { innerHTML: rival, hidden: rival === '' })
    // On a phone the answer can push the rest of the form off the screen.
    if (message) get('#editor > .foot').scrollIntoView({ block: 'nearest' })
  }
}
