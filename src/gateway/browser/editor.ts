import { ask, attempt, find, say } from './dom.js'
import { forgetDraft, restoreDraft, saveDraft } from './draft.js'
import { noteOutcome, type Outcome } from './published.js'
import { recent, saveRecent, showRecent } from './recent.js'

const MAX_SHOWN_BYTES = 1024 * 1024

/** The file's text, if it can be shown. The node has the last word on what is text. */
async function textOf(file: File): Promise<string | undefined> {
  if (file.size > MAX_SHOWN_BYTES) return undefined
  const bytes = new Uint8Array(await file.arrayBuffer())
  const encoding = { '255,254': 'utf-16le', '254,255': 'utf-16be' }[bytes.subarray(0, 2).join()]
  try {
    const text = new TextDecoder(encoding, { fatal: true }).decode(bytes)
    return text.includes('\0') ? undefined : text
  } catch {
    return undefined
  }
}

function typeTabs(area: HTMLTextAreaElement): void {
  let escaped = false
  area.addEventListener('keydown', (event) => {
    if (event.key === 'Tab' && !escaped && !event.shiftKey && !event.ctrlKey && !event.altKey) {
      event.preventDefault()
      // Only this deprecated call keeps the undo history.
      if (!document.execCommand('insertText', false, '\t'))
        area.setRangeText('\t', area.selectionStart, area.selectionEnd, 'end')
    }
    escaped = event.key === 'Escape'
  })
}

/** The write token, if the gateway wants one. */
function authorization(): Record<string, string> {
  const field = find<HTMLInputElement>('#token')
  if (!field) return {}
  if (/^[!-~]+$/.test(field.value.trim())) return { authorization: `Bearer ${field.value.trim()}` }
  field.focus()
  throw new Error('Give the write token of this gateway. Its operator has it.')
}

/** Shows the text as rendered Markdown in the text area's place, or the text area again. */
async function showPreview(area: HTMLTextAreaElement, isShown: boolean): Promise<void> {
  const pane = find('#preview')
  if (isShown && area.value.trim() === '') throw new Error('There is nothing to preview yet.')
  if (isShown) {
    const body = new URLSearchParams({ text: area.value })
    const response = await ask('preview', { method: 'POST', headers: authorization(), body })
    const page = new DOMParser().parseFromString(await response.text(), 'text/html')
    pane?.replaceChildren(...(page.querySelector('.prose')?.childNodes ?? []))
  }
  area.hidden = isShown
  pane?.toggleAttribute('hidden', !isShown)
  find('#show-preview')?.replaceChildren(isShown ? 'Edit' : 'Preview Markdown')
}

function setUp(form: HTMLFormElement): void {
  const field = <T>(name: string): T => form.elements.namedItem(name) as T
  const area = field<HTMLTextAreaElement>('text')
  const name = field<HTMLInputElement>('name')
  const picker = field<HTMLInputElement>('file')
  const expires = field<HTMLSelectElement>('expires')
  const drafted = [area, name, expires]
  /** An opened file is sent as its own bytes, line ends and all, until its text is edited. */
  let opened: File | undefined
  let publishing = false

  async function open(files: FileList | null | undefined): Promise<void> {
    const [file, another] = files ?? []
    if (!file) return
    if (another) throw new Error('Open one file at a time.')
    if (area.value !== '' && !opened && !confirm(`Replace your text with ${file.name}?`)) return
    const text = await textOf(file)
    opened = file
    name.value = file.name
    area.value = text ?? ''
    area.required = false
    await showPreview(area, false)
    saveDraft(drafted)
    say(
      text === undefined
        ? `${file.name} cannot be shown here. Publish sends it as it is.`
        : `Opened ${file.name}.`,
    )
  }

  async function publish(): Promise<void> {
    say('Publishing…')
    const query = new URLSearchParams({ name: name.value.trim(), expires: expires.value })
    const request = { method: 'POST', headers: authorization(), body: opened ?? area.value }
    const outcome = (await (await ask(`./?${query.toString()}`, request)).json()) as Outcome
    const { uid, token } = outcome
    forgetDraft()
    noteOutcome(outcome)
    const title = name.value.trim() || area.value.trim().slice(0, 60).split('\n', 1).join() || uid
    if (!saveRecent([{ uid, token, title, published: Date.now() }, ...recent()])) {
      prompt('This browser cannot keep the token. Copy it if you may want to withdraw the snippet.', token)
    }
    say('')
    area.value = name.value = ''
    location.assign(uid)
  }

  restoreDraft(drafted)
  typeTabs(area)
  form.addEventListener('input', () => saveDraft(drafted))
  field<HTMLButtonElement>('show-preview').addEventListener('click', (event) => {
    event.preventDefault()
    say('')
    attempt(() => showPreview(area, !area.hidden))
  })
  field<HTMLButtonElement>('clear').addEventListener('click', () => {
    if (area.value !== '' && !confirm('Clear the text? It cannot be brought back.')) return
    area.value = name.value = ''
    area.dispatchEvent(new Event('input'))
    forgetDraft()
    attempt(() => showPreview(area, false).then(() => area.focus()))
  })
  area.addEventListener('input', () => {
    opened = undefined
    area.required = true
    say('')
  })
  field<HTMLButtonElement>('choose').addEventListener('click', () => picker.click())
  picker.addEventListener('change', () =>
    attempt(() => open(picker.files).finally(() => (picker.value = ''))),
  )
  for (const type of ['dragover', 'dragleave', 'drop'] as const) {
    document.addEventListener(type, (event) => {
      if (!event.dataTransfer?.types.includes('Files')) return
      event.preventDefault()
      form.classList.toggle('dropping', type === 'dragover')
      if (type === 'drop') attempt(() => open(event.dataTransfer?.files))
    })
  }
  document.addEventListener('keydown', (event) => {
    if (event.key !== 'Enter' || !(event.ctrlKey || event.metaKey)) return
    event.preventDefault()
    form.requestSubmit()
  })
  form.addEventListener('submit', (event) => {
    event.preventDefault()
    if (publishing) return
    publishing = true
    attempt(() => publish().finally(() => (publishing = false)))
  })
}

const [form, panel] = [find<HTMLFormElement>('#editor'), find('#recent')]
if (form) setUp(form)
if (panel) {
  showRecent(panel)
  addEventListener('pageshow', () => showRecent(panel))
}
