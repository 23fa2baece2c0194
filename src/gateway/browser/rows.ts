/** The rows that list this browser's drafts and snippets. */
import { formatMoment, make } from './dom.js'
import { summaryOf, type KeptDraft } from './storage/drafts.js'
import type { Mine } from './storage/library.js'

function row(
  href: string,
  { title, excerpt }: { title: string; excerpt?: string },
  facts: (string | false)[],
): HTMLElement {
  const link = make('a', { href, dir: 'auto' }, title)
  const words = excerpt ? [make('span', { dir: 'auto' }, excerpt)] : []
  return make('li', {}, link, ...words, make('p', { className: 'facts' }, facts.filter(Boolean).join(' · ')))
}

export function draftRow(draft: KeptDraft): HTMLElement {
  const { id, updated, base } = draft
  return row(`./?draft=${id}`, summaryOf(draft), [
    formatMoment(updated, 'medium'),
    base !== null && `made from revision ${base.revision}`,
  ])
}

export function mineRow(mine: Mine): HTMLElement {
  const { uid, published, revision = 1, expires, told, isGone } = mine
  const life =
    typeof expires === 'number' &&
    (expires * 1000 > Date.now() ? `expires ${formatMoment(expires * 1000)}` : 'expired')
  const facts = [
    formatMoment(published),
    uid.slice(0, 6),
    revision > 1 && `revision ${revision}`,
    told !== undefined ? 'withdrawn' : isGone && life !== 'expired' ? 'gone' : life,
  ]
  return row(revision > 1 ? `./${uid}:latest` : uid, mine, facts)
}
