import { ask, attempt, find, formatMoment, say } from './dom.js'
import { setUpLines } from './lines.js'
import { showOutcome } from './published.js'
import { recent, saveRecent } from './recent.js'

const uid = find('#snippet')?.dataset.uid ?? ''

/** Over plain HTTP a page has no `navigator.clipboard`, but may still answer a copy event. */
async function copy(text: string): Promise<void> {
  if (isSecureContext) return navigator.clipboard.writeText(text)
  const fill = (event: ClipboardEvent): void => {
    event.clipboardData?.setData('text/plain', text)
    event.preventDefault()
  }
  document.addEventListener('copy', fill, { once: true })
  if (!document.execCommand('copy'))
    throw new Error('The browser would not copy. Press Copy again, or use Raw.')
}

/** The page has lost the text's line ends and control characters, so the bytes are fetched. */
let exact: Promise<string> | undefined
function exactText(): Promise<string> {
  exact ??= ask(`raw/${uid}`).then(async (response) =>
    new TextDecoder('utf-8', { ignoreBOM: true }).decode(await response.arrayBuffer()),
  )
  exact.catch(() => (exact = undefined))
  return exact
}

/** What makes a link open this same view: the extension, the language and the lines. */
const linkEnding = (): string =>
  (/\.\w+$/.exec(location.pathname)?.[0] ?? '') + location.search + location.hash

function onClick(selector: string, task: () => Promise<void>): void {
  find(selector)?.addEventListener('click', () => attempt(task))
}

// Some browsers copy only straight after the click, so the fetch starts before it.
for (const type of ['pointerenter', 'focus']) find('#copy')?.addEventListener(type, () => void exactText())
onClick('#copy', async () => {
  await copy(await exactText())
  say('Copied the text.')
})
for (const button of document.querySelectorAll<HTMLElement>('[data-copy]')) {
  const what = button.dataset.copy ?? ''
  button.addEventListener('click', () =>
    attempt(async () => {
      const shown = button.parentElement?.querySelector(`.${what}`)?.textContent ?? ''
      await copy(what === 'link' ? shown + linkEnding() : shown)
      button.closest<HTMLElement>('[popover]')?.hidePopover()
      say(`Copied the ${what}.`)
    }),
  )
}

const mine = recent().find((each) => each.uid === uid)
if (mine) {
  find('#withdraw')?.removeAttribute('hidden')
  onClick('#withdraw', async () => {
    if (
      !confirm('Withdraw this snippet? Honest nodes delete it, but anyone who has read it may have kept it.')
    )
      return
    await ask(uid, { method: 'DELETE', headers: { authorization: `Bearer ${mine.token}` } })
    saveRecent(recent().filter((each) => each.uid !== uid))
    location.reload()
  })
}

const language = find<HTMLFormElement>('#language')
language?.addEventListener('change', () => language.submit())
for (const time of document.querySelectorAll('time')) time.textContent = formatMoment(time.dateTime)
showOutcome(uid)

const text = find('#text')
if (text?.matches('.text')) setUpLines(text)
// A link to a heading, as GitHub writes it, lacks the prefix that the heading's id has here.
const showHeading = (): void =>
  document.getElementById(`user-content-${decodeURIComponent(location.hash.slice(1))}`)?.scrollIntoView()
addEventListener('hashchange', showHeading)
document.addEventListener('keydown', (event) => {
  const isSelectAll =
    (event.ctrlKey || event.metaKey) &&
    !event.shiftKey &&
    !event.altKey &&
    (event.key.toLowerCase() === 'a' || (!/^[a-z]$/i.test(event.key) && event.code === 'KeyA'))
  if (!isSelectAll || !text || document.activeElement?.matches('input:not([type])')) return
  event.preventDefault()
  getSelection()?.selectAllChildren(text)
})
showHeading()
