/** Keeps the links that the page offers in step with the lines that are marked. */
import { renderSVG } from 'uqr'
import { MAX_QR_LENGTH, withLines, type LineRange } from '../../page/address.js'
import { attempt, copy, find, onClick, say } from '../dom.js'

const CHOSEN_LINK =
  '#share :is(.which:has([value=exact]:checked) ~ .exact, .which:has([value=newest]:checked) ~ .newest) .link'

let ending = find('#snippet')?.dataset.ending ?? ''

export function shareLines(range: LineRange | undefined): void {
  ending = withLines(find('#snippet')?.dataset.ending ?? '', range) + (range ? '' : location.hash)
  for (const link of document.querySelectorAll<HTMLElement>('#share .link'))
    link.textContent = `${link.dataset.url}${ending}`
  const button = find('#copy-lines')
  button?.toggleAttribute('hidden', !range)
  if (button && range)
    button.textContent = `Copy link to ${range[0] === range[1] ? `line ${range[0]}` : `lines ${range.join('–')}`}`
}

export function setUpSharing(): void {
  find('#share')?.addEventListener('beforetoggle', () => {
    for (const code of document.querySelectorAll<HTMLElement>('.qr[data-url]')) {
      const link = `${code.dataset.url}${ending}`
      code.innerHTML = link.length > MAX_QR_LENGTH ? '' : renderSVG(link, { border: 3 })
    }
  })
  onClick('#copy-lines', async () => {
    await copy((find(CHOSEN_LINK) ?? find('#share .link'))?.textContent ?? '')
    say('Copied the link.')
  })
  for (const button of document.querySelectorAll<HTMLElement>('[data-copy]')) {
    const what = button.dataset.copy ?? ''
    button.addEventListener('click', () =>
      attempt(async () => {
        await copy(button.parentElement?.querySelector(`.${what}`)?.textContent ?? '')
        button.closest<HTMLElement>('[popover]')?.hidePopover()
        say(`Copied the ${what}.`)
      }),
    )
  }
}
