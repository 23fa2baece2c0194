/** For pages that need little of a script. */
import { plural } from '../../common/format.js'
import { find, finishMarkup, get } from './dom.js'
import { findMine, remember } from './storage/library.js'

/** The page that says "gone" is written for a stranger. */
function speakToAuthor(): void {
  const mine = findMine(/[a-z2-7]{26}/.exec(location.pathname + location.search)?.[0])
  if (!mine) return
  // On other pages it may be one revision that is gone.
  if (new RegExp(`(?<!/diff)/${mine.uid}(:latest)?$`).test(location.pathname))
    remember([{ ...mine, isGone: true }])
  const { told, expires } = mine
  const hasExpired = typeof expires === 'number' && expires * 1000 <= Date.now()
  const [title, advice] =
    told === undefined
      ? [
          'Your snippet is gone',
          hasExpired ? 'It has expired.' : 'It has expired, or was withdrawn from elsewhere.',
        ]
      : told === 0
        ? [
            'Withdrawn from this node',
            'No other node has confirmed the withdrawal. Any that has a copy may serve it until this node can tell it.',
          ]
        : [
            'You withdrew it, and it is gone',
            `${plural(told, 'other node')} confirmed the withdrawal. Anyone who read the text may have kept it.`,
          ]
  get('h1').textContent = title
  get('#advice').textContent = advice
  document.title = `${title} · pass-tech`
  for (const selector of ['.status', '.detail']) get(selector).hidden = true
}

finishMarkup()
if (find('[data-code=GONE]') && !/:\d+$/.test(location.pathname)) speakToAuthor()
