/** Carries the outcome of publishing from the editor to the snippet's page, which shows it once. */
import { plural } from '../../../common/format.js'
import type { Outcome } from '../../editor/draft.js'
import { find } from '../dom.js'
import { Slot } from '../storage/slot.js'

const slot = new Slot<Outcome>('published', 'tab')

export const noteOutcome = (outcome: Outcome): void => void slot.set(outcome)

export function showOutcome(uid: string | undefined): void {
  const outcome = slot.get()
  slot.set(undefined)
  if (!outcome || outcome.uid !== uid) return
  const { token, editKey, revision, unchanged, copies, problem } = outcome
  const texts = {
    '#published-title': unchanged
      ? 'Nothing had changed, so there is no new revision'
      : revision > 1
        ? `Published revision ${revision}`
        : 'Published',
    '#token': token,
    '#edit-key': editKey,
    '#copies': plural(copies, 'other'),
    '#problem': problem?.message,
  }
  for (const [selector, text] of Object.entries(texts)) find(selector)?.replaceChildren(text ?? '')
  const shown = {
    '#published': true,
    '#copied': copies > 0,
    '#uncopied': copies === 0,
    '#problem': problem,
    '#withdrawal': token,
    '#editing': token && editKey,
  }
  for (const [selector, isShown] of Object.entries(shown)) find(selector)?.toggleAttribute('hidden', !isShown)
  find('#published')?.focus()
}
