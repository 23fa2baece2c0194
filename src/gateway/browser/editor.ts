import { ask, attempt, find, say } from './dom.js'
import { recent, saveRecent, showRecent } from './recent.js'

const MAX_PREVIEW_BYTES = 1024 * 1024

/** The file's text, if it can be shown. The node has the last word on what is text. */
async function preview(file: File): Promise<string | undefined> {
  if (file.size > MAX_PREVIEW_BYTES) return undefined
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

function setUp(form: HTMLFormElement): void {
  const field = <T>(name: string): T => form.elements.namedItem(name) as T
  const area = field<HTMLTextAreaElement>('text')
  const name = field<HTMLInputElement>('name')
  const picker = field<HTMLInputElement>('file')
  /** An opened file is sent as its own bytes, line ends and all, until its text is edited. */
  let opened: File | undefined
  let publishing = false

  async function open(files: FileList | null | undefined): Promise<void> {
    const [file, another] = files ?? []
    if (!file) return
    if (another) throw new Error('Open one file at a time.')
    if (area.value !== '' && !opened && !confirm(`Replace your text with ${file.name}?`)) return
    const text = await preview(file)
    opened = file
    name.value = file.name
    area.value = text ?? ''
    area.required = false
    say(
      text === undefined
        ? `${file.name} cannot be shown here. Publish sends it as it is.`
        : `Opened ${file.name}.`,
    )
  }

  async function publish(): Promise<void> {
    say('Publishing…')
    const query = new URLSearchParams({
      name: name.value.trim(),
      expires: field<HTMLSelectElement>('expires').value,
    })
    const response = await ask(`./?${query.toString()}`, { method: 'POST', body: opened ?? area.value })
    const { uid, token } = (await response.json()) as { uid: string; token: string }
    const title = name.value.trim() || area.value.trim().slice(0, 60).split('\n', 1).join() || uid
    if (!saveRecent([{ uid, token, title, published: Date.now() }, ...recent()])) {
      prompt('This browser cannot keep the token. Copy it if you may want to withdraw the snippet.', token)
    }
    say('')
    location.assign(uid)
  }

  typeTabs(area)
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
