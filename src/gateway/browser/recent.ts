/** What this browser has published, with the tokens. Storage may be switched off, and then there is no list. */
import { formatMoment } from './dom.js'

export interface Mine {
  uid: string
  token: string
  title: string
  /** Unix milliseconds. */
  published: number
}

const KEY = 'pass-tech.recent'
const KEPT = 1000
const SHOWN = 8

export function recent(): Mine[] {
  try {
    return (JSON.parse(localStorage.getItem(KEY) ?? '[]') as Mine[]).filter(({ uid }) =>
      /^[a-z2-7]{26}$/.test(uid),
    )
  } catch {
    return []
  }
}

/** Returns whether the list could be saved. */
export function saveRecent(list: Mine[]): boolean {
  try {
    localStorage.setItem(KEY, JSON.stringify(list.slice(0, KEPT)))
    return true
  } catch {
    return false
  }
}

export function showRecent(panel: HTMLElement): void {
  const items = recent()
    .slice(0, SHOWN)
    .map(({ uid, title, published }) => {
      const item = document.createElement('li')
      const link = Object.assign(document.createElement('a'), { href: uid, textContent: title })
      item.append(
        link,
        Object.assign(document.createElement('span'), { textContent: formatMoment(published) }),
      )
      return item
    })
  panel.querySelector('ul')?.replaceChildren(...items)
  panel.hidden = items.length === 0
}
