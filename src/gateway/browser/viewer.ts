import { ask, attempt, find, formatMoment, say } from './dom.js'
import { setUpLines } from './lines.js'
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

function onClick(selector: string, task: () => Promise<void>): void {
  find(selector)?.addEventListener('click', () => attempt(task))
}

// Some browsers copy only straight after the click, so the fetch starts before it.
for (const type of ['pointerenter', 'focus']) find('#copy')?.addEventListener(type, () => void exactText())
onClick('#copy', async () => {
  await copy(await exactText())
  say('Copied the text.')
})
onClick('#copy-link', async () => {
  await copy((find('#link')?.textContent ?? '') + location.search + location.hash)
  find('#share')?.hidePopover()
  say('Copied the link.')
})
onClick('#copy-ticket', async () => {
  await copy(find('#ticket')?.textContent ?? '')
  find('#share')?.hidePopover()
  say('Copied the ticket.')
})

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
const text = find('#text')
if (text) setUpLines(text)
