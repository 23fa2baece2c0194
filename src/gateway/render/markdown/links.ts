/** Where a rendered text's links lead: to its own headings, and to the other files of its snippet. */
import Slugger, { slug } from 'github-slugger'
import { fileQuery, rangeOf, withLines } from '../../page/address.js'
import { escapeHtml } from '../../page/html.js'
import type { Place } from '../view.js'
import { withTex } from './maths.js'

/** Keeps a text's ids apart from the page's own. */
export const ID_PREFIX = 'user-content-'

const ENTITIES: Record<string, string> = { amp: '&', lt: '<', gt: '>', quot: '"', '#39': "'" }
const SNIPPET = /^(\.?\/)?(raw\/)?[a-z2-7]{26}\b/

const unescaped = (markup: string): string =>
  markup.replace(/&(\w+|#39);/g, (whole, name: string) => ENTITIES[name] ?? whole)

function decoded(text: string): string {
  try {
    return decodeURIComponent(text)
  } catch {
    return text
  }
}

/** Undefined for a relative link to what the snippet does not have. */
export function targetOf(href: string, place: Place | undefined): string | undefined {
  if (/^\s*([a-z][\w+.-]*:|\/\/|#)/i.test(href)) return href
  const [, relative = '', fragment = ''] = /^([^?#]*)[^#]*#?(.*)$/s.exec(href.trim()) ?? []
  const parts = relative.startsWith('/') ? [] : (place?.path.split('/').slice(0, -1) ?? [])
  for (const part of decoded(relative).split('/')) {
    if (part === '..' && parts.pop() === undefined) return undefined
    if (!/^\.{0,2}$/.test(part)) parts.push(part)
  }
  const wanted = relative === '' ? (place?.path ?? '') : parts.join('/').normalize()
  const folder = wanted && `${wanted}/`
  const inside = place?.paths.filter((path) => path.normalize().startsWith(folder)) ?? []
  const path =
    place?.paths.find((each) => each.normalize() === wanted) ??
    inside.find((each) => /^(readme|index)(\.\w+)?$/i.test(each.slice(folder.length))) ??
    inside[0]
  if (path === undefined) return SNIPPET.test(href) ? href : undefined
  const range = fragment.startsWith('L') && rangeOf(fragment)
  if (range) return withLines(fileQuery(path), range)
  return fileQuery(path) + (fragment && `#${ID_PREFIX}${decoded(fragment).toLowerCase()}`)
}

/** Each site makes its own anchors of a heading, and they differ in case and in punctuation. */
const loosely = (id: string): string => id.toLowerCase().replace(/[^\p{L}\p{N}]/gu, '')

/** Gives each heading the anchor that GitHub would, and points each link within the text at its target. The markup is sanitised. */
export function withAnchors(markup: string): string {
  const slugger = new Slugger()
  const anchored = markup.replace(
    /<(h[1-6])([^>]*)>([^]*?)<\/\1>/g,
    (_, tag: string, attributes: string, inside: string) => {
      const title = unescaped(
        withTex(inside)
          .replace(/<span class="emoji" title="([^"]*)">[^<]*|<(?:a|span) class="image"[^>]*>[^<]*/g, '$1')
          .replace(/<[^>]*>/g, ''),
      )
      const id = escapeHtml(slugger.slug(title))
      const own = `id="${ID_PREFIX}${id}"`
      const [onHeading, onLink] = attributes.includes(' id="') ? ['', ` ${own}`] : [` ${own}`, '']
      const link = `<a class="anchor"${onLink} href="#${id}" aria-label="Link to ${escapeHtml(title)}"></a>`
      return `<${tag}${onHeading}${attributes}>${inside}${link}</${tag}>`
    },
  )
  const ids = Array.from(
    anchored.matchAll(new RegExp(`<[^>]* id="${ID_PREFIX}([^"]*)"`, 'g')),
    ([, id = '']) => unescaped(id),
  )
  const exact = new Set(ids)
  const loose = new Map(ids.reverse().map((id) => [loosely(id), id]))
  return anchored.replace(/(<a\b[^>]* href="#)([^"]*)/g, (whole, start: string, fragment: string) => {
    const given = decoded(unescaped(fragment)).replace(new RegExp(`^${ID_PREFIX}`), '')
    const id =
      [given, slug(given)].find((each) => exact.has(each)) ??
      (given === '' ? undefined : loose.get(loosely(given)))
    if (id === undefined && /^(top|readme|)$/i.test(given)) return start
    return start + ID_PREFIX + (id === undefined ? whole.slice(start.length) : escapeHtml(id))
  })
}
