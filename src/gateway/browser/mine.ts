/** The page of all that this browser keeps. */
import { plural } from '../../common/format.js'
import { attempt, get, make, onClick, say } from './dom.js'
import { draftRow, mineRow } from './rows.js'
import { pack, unpack } from './storage/archive.js'
import { allDrafts, removeDraft, summaryOf, type KeptDraft } from './storage/drafts.js'
import { library } from './storage/library.js'

const filter = get<HTMLInputElement>('#filter')
const picker = get<HTMLInputElement>('#file')
/** For each list, its rows with the words that find each. */
let lists: Record<string, { row: HTMLElement; words: string }[]> = {}

function applyFilter(): void {
  const wanted = filter.value.toLowerCase().split(/\s+/)
  for (const [selector, rows] of Object.entries(lists)) {
    const found = rows.filter(({ words }) => wanted.every((word) => words.includes(word)))
    get(`${selector} ul`).replaceChildren(...found.map(({ row }) => row))
    get(`${selector} > p`).textContent =
      found.length > 0 ? '' : rows.length > 0 ? 'None has these words.' : 'There are none.'
  }
}

function withDelete(draft: KeptDraft): HTMLElement {
  const { title } = summaryOf(draft)
  const button = make('button', { className: 'danger', ariaLabel: `Delete the draft ${title}` }, 'Delete')
  button.addEventListener('click', () => {
    if (confirm(`Delete the draft “${title}”? It cannot be brought back.`))
      attempt(() =>
        removeDraft(draft)
          .then(show)
          .then(() => filter.focus()),
      )
  })
  const row = draftRow(draft)
  row.append(button)
  return row
}

async function show(): Promise<void> {
  const entry = (row: HTMLElement, more: string[]): { row: HTMLElement; words: string } => ({
    row,
    words: [row.textContent, ...more].join('\n').toLowerCase(),
  })
  lists = {
    '#drafts-list': (await allDrafts()).map((draft) =>
      entry(
        withDelete(draft),
        draft.files.flatMap(({ path, text }) => [path, text]),
      ),
    ),
    '#published-list': library().map((mine) => entry(mineRow(mine), [mine.uid])),
  }
  applyFilter()
}

filter.addEventListener('input', applyFilter)
onClick('#save', async () => {
  make('a', { href: URL.createObjectURL(await pack()), download: 'pass-tech-keys-and-drafts.json' }).click()
  say('Whoever has that file can edit and withdraw your snippets.')
})
onClick('#load', () => picker.click())
picker.addEventListener('change', () =>
  attempt(async () => {
    const [file] = picker.files ?? []
    if (!file) return
    const added = await unpack(file).finally(() => (picker.value = ''))
    await show()
    say(`Added ${plural(added.published, 'snippet')} and ${plural(added.drafts, 'draft')}.`)
  }),
)
for (const type of ['pageshow', 'storage']) addEventListener(type, () => attempt(show))
