/** Line numbers for the blocks that came as bare text, and links to a line or a range: `#L3`, `#L3-L9`. */
import { hashOf, rangeOf, type LineRange } from '../../page/address.js'
import { find } from '../dom.js'

/** `ending` names the view in a link. It is undefined on a page that is not a snippet's. */
export function setUpLines(
  text: HTMLElement,
  ending: string | undefined,
  onMark: (range: LineRange | undefined) => void,
): void {
  const blocks = [...text.querySelectorAll<HTMLElement>('.block')]
  const field = find<HTMLInputElement>('#lines')
  const template = text.querySelector('.line > a')
  const query = ending?.replace(/^[^?]*/, '') ?? location.search
  let range: LineRange | undefined

  function mark(within: HTMLElement): void {
    const [from, to] = range ?? [0, 0]
    for (const line of within.querySelectorAll('.line')) {
      const number = Number(line.id.slice(1))
      line.classList.toggle('marked', number >= from && number <= to)
    }
  }

  function number(block: HTMLElement | undefined): void {
    if (!block || !template || block.firstElementChild) return
    const lines = (block.textContent.match(/[^\n]*\n/g) ?? []).map((content, index) => {
      const n = String(Number(block.dataset.first) + index)
      const link = Object.assign(template.cloneNode() as HTMLAnchorElement, { href: `#L${n}` })
      link.dataset.n = n
      const line = Object.assign(document.createElement('div'), { className: 'line', id: `L${n}` })
      line.append(link, content)
      return line
    })
    block.replaceChildren(...lines)
    mark(block)
  }

  function select(scroll: boolean): void {
    range = location.hash.startsWith('#L') ? rangeOf(location.hash) : undefined
    if (field) field.value = range ? hashOf(range).replace(/[#L]/g, '') : ''
    mark(text)
    onMark(range)
    if (!range || !scroll) return
    const [from] = range
    number(blocks.findLast(({ dataset }) => Number(dataset.first) <= from))
    document.getElementById(`L${from}`)?.scrollIntoView({ block: 'center', inline: 'start' })
  }

  function link(to: LineRange | undefined, scroll: boolean): void {
    history.replaceState(null, '', location.pathname + query + (to ? hashOf(to) : ''))
    select(scroll)
  }

  const nearby = new IntersectionObserver(
    (entries) =>
      entries.forEach(({ target, isIntersecting }) => isIntersecting && number(target as HTMLElement)),
    { rootMargin: '2000px' },
  )
  for (const block of blocks) if (!block.firstElementChild) nearby.observe(block)

  text.addEventListener('click', (event) => {
    const clicked = (event.target as HTMLElement).dataset.n
    if (clicked === undefined) return
    event.preventDefault()
    link(rangeOf(event.shiftKey && range ? `${range[0]}-${clicked}` : clicked), false)
  })
  field?.addEventListener('change', () => link(rangeOf(field.value), true))
  field?.form?.addEventListener('submit', (event) => event.preventDefault())
  addEventListener('hashchange', () => select(true))
  // The parameter is for browsers without scripts. It would go stale as other lines are marked.
  const asked = rangeOf(
    location.hash.startsWith('#L')
      ? location.hash
      : (new URLSearchParams(location.search).get('lines') ?? ''),
  )
  if (asked) link(asked, true)
}
