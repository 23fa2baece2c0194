/** Keeps what is typed in this browser, until it is published or cleared. */
import { say } from './dom.js'

type Field = HTMLInputElement | HTMLTextAreaElement | HTMLSelectElement

/** "Edit as new" has a draft of its own, so that it does not replace another. */
const KEY = `pass-tech.draft ${location.pathname}${new URLSearchParams(location.search).get('from') ?? ''}`

export function forgetDraft(): void {
  try {
    localStorage.removeItem(KEY)
  } catch {
    // With storage switched off there is none.
  }
}

export function saveDraft(fields: Field[]): void {
  try {
    localStorage.setItem(KEY, JSON.stringify(fields.map(({ value }) => value)))
  } catch {
    // An older draft must not come back in place of this one.
    forgetDraft()
    say('This browser cannot keep a draft of this text.')
  }
}

export function restoreDraft(fields: Field[]): void {
  let values: string[]
  try {
    values = JSON.parse(localStorage.getItem(KEY) ?? '[]') as string[]
  } catch {
    return
  }
  for (const [index, field] of fields.entries()) {
    const value = values[index]
    const isOffered = !('options' in field) || [...field.options].some((option) => option.value === value)
    if (value !== undefined && isOffered) field.value = value
  }
  if (values[0]) say('Your draft is back. Clear removes it.')
}
