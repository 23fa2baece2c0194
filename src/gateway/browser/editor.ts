/** The front page: it finds the draft that this tab was at, and lists the others. */
import { plural } from '../../common/format.js'
import { attempt, find, finishMarkup, get, make, say } from './dom.js'
import { EditorForm } from './editing/form.js'
import type { Model } from './editing/model.js'
import { isUnanswered } from './editing/sending.js'
import { draftRow, mineRow } from './rows.js'
import { allDrafts, isBlank, summaryOf, tabSlot } from './storage/drafts.js'
import { library } from './storage/library.js'

const SHOWN = 8

const wanted = new URLSearchParams(location.search).get('draft')
/** The query with which this tab first opened the editor. It outlasts a reload, which uses the draft's own address. */
const { entrance = wanted === null ? location.search : `?draft=${wanted}` } = (history.state ?? {}) as {
  entrance?: string
}
const form = find<HTMLFormElement>('#editor')
const model = form ? new EditorForm(form, followDraft).model : undefined
/** The id of the draft that the tab's address names. */
let followed: string | undefined

function showList(selector: string, rows: HTMLElement[]): void {
  get(`${selector} ul`).replaceChildren(...rows)
  get(selector).hidden = rows.length === 0
}

async function showLists(): Promise<void> {
  showList('#recent', library().slice(0, SHOWN).map(mineRow))
  const drafts = await allDrafts()
  showList('#drafts', model ? drafts.filter(({ id }) => id !== model.draft.id).map(draftRow) : [])
}

/** Lets a reload, and a later visit in this tab, come back to the draft. */
function followDraft(): void {
  const id = !model || model.origin === 'fresh' || isBlank(model.draft) ? undefined : model.draft.id
  if (id === followed) return
  followed = id
  tabSlot(entrance).set(id)
  history.replaceState({ entrance }, '', id ? `./?draft=${id}` : './')
  attempt(showLists)
}

async function restore(editor: Model): Promise<void> {
  const drafts = await allDrafts()
  const draft = drafts.find(({ id }) => id === (wanted ?? tabSlot(entrance).get()))
  if (editor.origin !== 'fresh') return followDraft()
  if (draft) {
    editor.open(draft)
    const unanswered =
      'Your draft is back. It was being published, and no answer came. Press Publish again: that never publishes it twice.'
    say(
      isUnanswered(draft)
        ? unanswered
        : 'Your draft is back. Clear removes it, and New draft keeps it for later.',
    )
  } else if (wanted) say('That draft has been published, cleared, or carried on in another tab.')
  else if (drafts[0] && entrance === '') {
    const link = make('a', { href: `./?draft=${drafts[0].id}`, dir: 'auto' }, summaryOf(drafts[0]).title)
    say([`This browser keeps ${plural(drafts.length, 'draft')}. You last worked on `, link, '.'])
  }
}

finishMarkup()
attempt(async () => {
  if (model) await restore(model)
  await showLists()
  form?.setAttribute('data-ready', '')
})
for (const type of ['pageshow', 'focus', 'storage', 'draftremoved'])
  addEventListener(type, () => attempt(showLists))
