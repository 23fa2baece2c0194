/** A document's revisions, and the change between two of them. */
import { printable } from '../../common/errors.js'
import type { HistoryItem, Listing } from '../../node/index.js'
import { formatUid } from '../../snippet/uid.js'
import type { View } from '../render/view.js'
import { html, type Html } from './html.js'
import type { Page } from './layout.js'
import { markedLines } from './lines.js'
import { time } from './time.js'

const REMARKS: Partial<Record<NonNullable<View['remark']>, string>> = {
  'in part': 'This change is too long to be shown whole. “pass-tech diff” prints all of it.',
  coarse: 'So much differs that some stretches are shown as replaced whole, although they may share lines.',
  'too large': 'Comparing these would take too long here. “pass-tech diff” prints the change.',
  busy: 'The node is busy. Reload the page to try again.',
}

/** A revision that another has superseded shares its number, and is named by its uid. */
const nameOf = ({ revision, uid, superseded }: HistoryItem): string =>
  superseded ? formatUid(uid) : String(revision)

function row(first: string, item: HistoryItem, before: HistoryItem | undefined): Html {
  const { revision, uid, created, message, withdrawn, superseded } = item
  const name = withdrawn
    ? html`Revision ${revision}`
    : html`<a href="../${formatUid(uid)}">Revision ${revision}</a>`
  const state = withdrawn ? ' (withdrawn)' : superseded && ' (superseded by another made at the same time)'
  const changes =
    !withdrawn &&
    before &&
    html`<a href="../diff/${first}?from=${before.revision}&amp;to=${nameOf(item)}" aria-label="Changes in revision ${revision}">Changes</a>`
  return html`<li><div>${name}${state} <bdi>${printable(message ?? '')}</bdi></div><p class="facts">${time(created.getTime() / 1000)} ${changes}</p></li>`
}

const compareForm = (first: string, from: string | number, to: string | number): Html => html`
<form class="card bar" action="../diff/${first}">
  <label>Compare revision <input name="from" value="${from}" size="4" inputmode="numeric" required></label>
  <label>with <input name="to" value="${to}" size="4" inputmode="numeric" required></label>
  <button>Compare</button>
</form>`

export function historyPage({ first: uid, items }: Listing, readOnly: boolean): Page {
  const first = formatUid(uid)
  const standing = items.filter(({ withdrawn, superseded }) => !withdrawn && !superseded)
  const [newest, previous] = standing
  function* content(): Generator<Html> {
    yield html`<div class="heading"><h1 class="grow">History</h1><p class="actions"><a class="button primary" href="../${first}:latest">The newest revision</a>
${!readOnly && html`<a class="button" href="../?edit=${first}">Edit with its key</a>`}</p></div>
${items[0]?.unconfirmed && html`<p class="card remark">This node could not ask all who would know, so revisions may be missing.</p>`}
${newest && previous && compareForm(first, previous.revision, newest.revision)}
<div class="card panel"><ul class="rows">`
    let at = 0
    for (const item of items) {
      while ((standing[at]?.revision ?? 0) >= item.revision) at++
      yield row(first, item, standing[at])
    }
    yield html`</ul></div>`
  }
  return { title: 'History', kind: 'list', content: content(), root: '../' }
}

export interface Comparison {
  /** The uid and the name of each side. */
  sides: { uid: string; name: string | null; revision: number }[]
  view: View
}

/** The lines of a change, with what must be said of them. */
export function* changeLines({ sides, view: { markup, remark } }: Comparison): Generator<Html> {
  const [before, after] = sides.map(({ name }) => (name === null ? 'none' : `“${printable(name)}”`))
  if (before !== after)
    yield html`<p class="remark">The name changed from <bdi>${before}</bdi> to <bdi>${after}</bdi>.</p>`
  if (remark) yield html`<p class="remark">${REMARKS[remark]}</p>`
  if (markup === '') yield html`<p class="remark">The texts are the same.</p>`
  if (!markup) return
  yield html`<div id="text" class="text code diff" role="region" aria-label="The changes" tabindex="0" translate="no">`
  yield* markedLines(markup, { isCode: true })
  yield html`</div>`
}

export function changePage(uid: string, [from = '', to = '']: string[], comparison: Comparison): Page {
  const [before, after] = comparison.sides.map(
    (side, at) =>
      html`<a href="../${side.uid}">revision ${[from, to][at] === 'latest' ? side.revision : [from, to][at]?.slice(0, 8)}</a>`,
  )
  function* content(): Generator<Html> {
    yield html`<div class="heading"><h1 class="grow">Changes from ${before} to ${after}</h1>
<p class="actions"><a class="button" href="../diff/${uid}?from=${to}&amp;to=${from}">Swap</a> <a class="button" href="../revisions/${uid}">History</a></p></div>
${compareForm(uid, from, to)}
<div class="card sheet"><div class="bar"><span class="grow">Lines with − were taken out, and lines with + put in.</span><label><input id="wrap" type="checkbox"> Wrap</label></div>`
    yield* changeLines(comparison)
    yield html`</div>`
  }
  return { title: 'Changes', kind: 'viewer', content: content(), root: '../' }
}
