/** The list of a draft's files, and the one that is being worked on. */
import { printable } from '../../../common/errors.js'
import { formatSize } from '../../../common/format.js'
import { byteLengthOf } from '../../../snippet/content.js'
import { asFiles, blankFile, freePath, isPlain, MAX_EDITABLE } from '../../editor/draft.js'
import { asShown, edited } from '../../editor/line-ends.js'
import { attempt, finishMarkup, get, make, onClick, say } from '../dom.js'
import type { OpenFile } from '../storage/drafts.js'
import { decodeAs, ENCODINGS } from './decoding.js'
import { needsEncoding, type Model } from './model.js'
import { post } from './sending.js'
import { forgetUndo, typeTabs } from './text-area.js'

/** So much is shown of a file that is too large to edit. */
const GLIMPSE = 2000

/** Sets a field only if it differs, which leaves the caret where it is. */
export function fill(field: HTMLInputElement | HTMLTextAreaElement | HTMLSelectElement, value: string): void {
  if (field.value !== value) field.value = value
}

export class Desk {
  readonly #model: Model
  readonly #area = get<HTMLTextAreaElement>('#texts textarea')
  readonly #path = get<HTMLInputElement>('#path')
  readonly #encoding = get<HTMLSelectElement>('#encoding')
  #index = 0
  #isPreviewing = false
  /** The text that the text area holds. Any other that is too large for it is shown as a file. */
  #held: string | undefined
  #listed = ''

  constructor(model: Model) {
    this.#model = model
    const [area, texts] = [this.#area, get('#texts')]
    for (const other of [...texts.children]) if (other !== area) other.remove()
    texts.classList.remove('unscripted')
    this.#encoding.append(
      new Option('Choose…', ''),
      ...Object.entries(ENCODINGS).map(([value, label]) => new Option(label, value)),
    )
    typeTabs(area)
    area.addEventListener('input', () => this.takeTyped())
    this.#path.addEventListener('input', () => this.#rename())
    this.#encoding.addEventListener('change', () => attempt(() => this.#decode()))
    get('#files').addEventListener('click', ({ target }) => {
      const index = (target as HTMLElement).closest('button')?.value
      if (index !== undefined && (Number(index) !== this.#index || this.#isPreviewing))
        this.select(Number(index))
    })
    onClick('#add', () => this.#add())
    onClick('#remove', () => this.#remove())
    onClick('#show-preview', () => this.#togglePreview())
  }

  get #file(): OpenFile {
    const { files } = this.#model.draft
    return files[(this.#index = Math.min(this.#index, files.length - 1))] as OpenFile
  }

  takeTyped(): void {
    this.#held = edited(this.#file.text, this.#area.value)
    this.#model.editFile(this.#index, {
      text: this.#held,
      isTyped: true,
      bytes: undefined,
      encoding: undefined,
    })
  }

  select(index: number): void {
    this.#index = index
    this.#isPreviewing = false
    forgetUndo(this.#area)
    this.show()
  }

  focus(): void {
    this.#area.focus()
  }

  show(): void {
    const [file, area, isOne] = [this.#file, this.#area, isPlain(this.#model.draft)]
    const isClosed = file.text.length > MAX_EDITABLE && file.text !== this.#held
    if (isClosed) this.#showClosed(file)
    if (file.text !== this.#held) {
      const value = isClosed ? '' : asShown(file.text)
      if (area.value !== value) forgetUndo(area)
      fill(area, value)
      this.#held = isClosed ? undefined : file.text
    }
    area.readOnly = needsEncoding(file)
    area.ariaLabel = file.path || 'Text'
    if (document.activeElement !== this.#path) fill(this.#path, file.path)
    fill(this.#encoding, file.encoding ?? '')
    const shown = {
      '#texts': !isClosed && !this.#isPreviewing,
      '#closed': isClosed && !this.#isPreviewing,
      '#preview': this.#isPreviewing,
      '#files': !isOne,
      '#path-label': !isOne,
      '#encoding-label': file.bytes !== undefined,
      '#file-bar': !isOne || isClosed || file.bytes !== undefined,
    }
    for (const [selector, isShown] of Object.entries(shown)) get(selector).hidden = !isShown
    get('#show-preview').textContent = this.#isPreviewing ? 'Edit' : 'Preview'
    this.#showList()
  }

  #showList(): void {
    const list = get('#files')
    const labels = this.#model.draft.files.map(
      (file) => printable(file.path) + (needsEncoding(file) ? ' (choose its encoding)' : ''),
    )
    if (this.#listed !== (this.#listed = labels.join('\n')))
      list.replaceChildren(
        ...labels.map((label, at) =>
          make('li', {}, make('button', { type: 'button', value: String(at) }, make('bdi', {}, label))),
        ),
      )
    list.querySelector('[aria-current]')?.removeAttribute('aria-current')
    list.children[this.#index]?.firstElementChild?.setAttribute('aria-current', 'true')
  }

  #showClosed(file: OpenFile): void {
    const open = make('button', { type: 'button', disabled: needsEncoding(file) }, 'Edit it here, slowly')
    open.addEventListener('click', () => {
      this.#area.value = asShown((this.#held = file.text))
      this.show()
    })
    const name = make('strong', {}, printable(file.path || this.#model.draft.name || 'This text'))
    const note = ` has ${formatSize(byteLengthOf(file.text))}, which is too much to edit with ease. Publish sends all of it. It begins:`
    get('#closed').replaceChildren(
      make('p', {}, name, note),
      make('pre', {}, file.text.slice(0, GLIMPSE).split('\n', 8).join('\n')),
      open,
    )
  }

  /** A file is never without a path, even while its field is empty. */
  #rename(): void {
    this.#model.editFile(this.#index, {
      path: this.#path.value.trim() || freePath(this.#model.draft.files, 'untitled.txt'),
    })
  }

  #decode(): void {
    const [{ bytes = '' }, encoding] = [this.#file, this.#encoding.value]
    const text = encoding ? decodeAs(bytes, encoding) : undefined
    // The field keeps the choice, so that arrow keys can go past one that does not fit.
    this.#model.editFile(this.#index, text === undefined ? { encoding: undefined } : { text, encoding })
    this.#encoding.value = encoding
    if (text === undefined) throw new Error('The file is not text in that encoding. Choose another.')
    say('Check that the text reads rightly. It will be published as UTF-8.')
  }

  #add(): void {
    const { name, files } = asFiles(this.#model.draft)
    this.#model.edit({ name, files: [...files, blankFile(freePath(files, 'new.txt'))] })
    this.select(files.length)
    this.#path.focus()
    this.#path.select()
  }

  /** A last file with a simple path becomes a plain text again. */
  #remove(): void {
    const { path, text, isTyped } = this.#file
    if (
      isTyped &&
      text !== '' &&
      !confirm(`Remove ${path || 'the text'}? What you typed in it cannot be brought back.`)
    )
      return
    const { name, files: all } = this.#model.draft
    const files = all.filter((_, at) => at !== this.#index)
    const [last] = files
    if (!last) this.#model.edit({ name: '', files: [blankFile()] })
    else if (files.length > 1 || name !== '' || last.executable || last.path.includes('/'))
      this.#model.edit({ files })
    else this.#model.edit({ name: last.path, files: [{ ...last, path: '' }] })
    forgetUndo(this.#area)
    say(`Removed ${printable(path || name)}.`)
    this.focus()
  }

  async #togglePreview(): Promise<void> {
    say('')
    if (!this.#isPreviewing) {
      const { text } = this.#file
      if (text.trim() === '') throw new Error('There is nothing to preview yet.')
      const response = await post('preview', new URLSearchParams({ text }))
      const page = new DOMParser().parseFromString(await response.text(), 'text/html')
      get('#preview').replaceChildren(...(page.querySelector('.prose')?.childNodes ?? []))
      finishMarkup(get('#preview'))
    }
    this.#isPreviewing = !this.#isPreviewing
    this.show()
  }
}
