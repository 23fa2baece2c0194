/** Carries the outcome of publishing from the editor to the snippet's page, which shows it once. */
import { find } from './dom.js'

export interface Outcome {
  uid: string
  token: string
  copies: number
  problem?: { message: string }
}

const KEY = 'pass-tech.published'

export function noteOutcome(outcome: Outcome): void {
  try {
    sessionStorage.setItem(KEY, JSON.stringify(outcome))
  } catch {
    // The snippet's page is then shown as it is to any reader.
  }
}

function takeOutcome(): Outcome | null {
  try {
    const outcome = JSON.parse(sessionStorage.getItem(KEY) ?? 'null') as Outcome | null
    sessionStorage.removeItem(KEY)
    return outcome
  } catch {
    return null
  }
}

export function showOutcome(uid: string): void {
  const outcome = takeOutcome()
  if (outcome?.uid !== uid) return
  const { token, copies, problem } = outcome
  const texts = {
    '#token': token,
    '#copies': `${copies} other${copies === 1 ? '' : 's'}`,
    '#problem': problem?.message,
  }
  for (const [selector, text] of Object.entries(texts)) find(selector)?.replaceChildren(text ?? '')
  for (const selector of [
    '#published',
    copies > 0 ? '#copied' : '#uncopied',
    ...(problem ? ['#problem'] : []),
  ])
    find(selector)?.removeAttribute('hidden')
  find('#published')?.focus()
}
