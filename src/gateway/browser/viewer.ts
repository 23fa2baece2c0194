/** A snippet's page, and that of a change. */
import { ask, attempt, copy, find, finishMarkup, onClick, say } from './dom.js'
import { setUpDocument } from './viewing/document.js'
import { setUpLines } from './viewing/lines.js'
import { showOutcome } from './viewing/published.js'
import { setUpSharing, shareLines } from './viewing/share.js'

/** The page has lost the text's line ends and control characters, so the bytes are fetched. */
function setUpCopy(button: HTMLElement): void {
  let exact: Promise<string> | undefined
  function exactText(): Promise<string> {
    exact ??= ask(button.dataset.raw ?? '').then(async (response) =>
      new TextDecoder('utf-8', { ignoreBOM: true }).decode(await response.arrayBuffer()),
    )
    exact.catch(() => (exact = undefined))
    return exact
  }
  // Some browsers copy only straight after the click, so the fetch starts before it.
  for (const type of ['pointerenter', 'focus']) button.addEventListener(type, () => void exactText())
  onClick('#copy', async () => {
    await copy(await exactText())
    say('Copied the text.')
  })
}

/** A choice by pointer is shown at once. Keys walk the list, and Enter or the button shows the choice. */
function setUpChoices(form: HTMLFormElement): void {
  let isWalking = false
  form.addEventListener('pointerdown', () => (isWalking = false))
  form.addEventListener('keydown', (event) => {
    isWalking = event.key !== 'Enter'
    if (
      !isWalking &&
      event.target instanceof HTMLSelectElement &&
      !event.target.selectedOptions[0]?.defaultSelected
    )
      form.submit()
  })
  form.addEventListener('change', () => isWalking || form.submit())
}

/** A link to a heading, as GitHub writes it, lacks the prefix that the heading's id has here. */
function showHeading(): void {
  const name = new URLSearchParams(`id=${location.hash.slice(1)}`).get('id') ?? ''
  const target = [name, name.toLowerCase()]
    .map((id) => document.getElementById(`user-content-${id}`))
    .find(Boolean)
  target?.scrollIntoView()
  shareLines(undefined)
}

function selectAloneOnCtrlA(text: HTMLElement): void {
  document.addEventListener('keydown', (event) => {
    const isSelectAll =
      (event.ctrlKey || event.metaKey) &&
      !event.shiftKey &&
      !event.altKey &&
      (event.key.toLowerCase() === 'a' || (!/^[a-z]$/i.test(event.key) && event.code === 'KeyA'))
    if (!isSelectAll || document.activeElement?.matches('input:not([type])')) return
    event.preventDefault()
    getSelection()?.selectAllChildren(text)
  })
}

const [snippet, text, copyButton] = [find('#snippet'), find('#text'), find('#copy')]
finishMarkup()
setUpSharing()
if (copyButton) setUpCopy(copyButton)
if (snippet) attempt(() => setUpDocument(snippet.dataset))
for (const form of document.querySelectorAll<HTMLFormElement>('form.choices')) setUpChoices(form)
showOutcome(snippet?.dataset.uid)
if (text) selectAloneOnCtrlA(text)
if (text?.matches('.text')) setUpLines(text, snippet?.dataset.ending, shareLines)
else {
  addEventListener('hashchange', showHeading)
  showHeading()
}
