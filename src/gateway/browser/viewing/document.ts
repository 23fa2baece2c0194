/** What depends on the snippet's document: the word of a newer revision, and its author's buttons. */
import { ask, find, get, onClick } from '../dom.js'
import { findMine, remember } from '../storage/library.js'

const QUESTION =
  'Withdraw this snippet, with all its revisions? Honest nodes delete it, but anyone who has read it may have kept it.'

function offerOwnButtons(first: string): void {
  const mine = findMine(first)
  find('#edit')?.classList.toggle('own', !mine?.editKey)
  find('#withdraw')?.toggleAttribute('hidden', !mine)
}

async function withdraw(first: string): Promise<void> {
  const mine = findMine(first)
  if (!mine || !confirm(QUESTION)) return
  const headers: HeadersInit = mine.token
    ? { authorization: `Bearer ${mine.token}` }
    : { 'edit-key': mine.editKey ?? '' }
  const response = await ask(first, { method: 'DELETE', headers })
  remember([{ ...mine, told: Number(response.headers.get('withdraw-told')) }])
  location.replace(first)
}

export async function setUpDocument({ uid = '', first: known, pending }: DOMStringMap): Promise<void> {
  let first = known || uid
  offerOwnButtons(first)
  onClick('#withdraw', () => withdraw(first))
  if (pending === undefined) return
  const asking = ask(`standing/${uid}`).then(
    (response) => response.json() as Promise<{ first: string; revision: number; newer: number | null }>,
  )
  const standing = await asking.catch(() => undefined)
  if (!standing) return
  first = standing.first
  offerOwnButtons(first)
  get('#newer').hidden = standing.newer === null
  if (standing.revision > 1 || standing.newer)
    get('#history').textContent = `History · Revision ${standing.revision}`
}
