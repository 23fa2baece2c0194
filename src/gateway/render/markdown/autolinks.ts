/** Bare addresses, which end where the GFM specification says. */
import type { MarkdownIt } from 'markdown-it'

const ADDRESS = /^((?:[\p{L}\p{N}_-]+\.)*[\p{L}\p{N}_-]+|\[[\da-f:]+\])[^\s<]*/iu

const countOf = (text: string, mark: string): number => text.split(mark).length - 1

/** The length of the address that a text begins with, from its host on. */
function lengthOf(text: string): number {
  const [found = '', host = ''] = ADDRESS.exec(text) ?? []
  let address = found
  for (let unopened = countOf(address, ')') - countOf(address, '('); ;) {
    const last = address.at(-1) ?? ''
    const entity = last === ';' ? /&[a-z\d]+;$/i.exec(address.slice(-32))?.[0] : undefined
    if (!/[?!.,:;*_~'"]/.test(last) && !(last === ')' && unopened-- > 0)) break
    address = address.slice(0, -(entity?.length ?? 1))
  }
  return /_[^.]*(\.[^.]*)?$/.test(host.slice(0, address.length)) ? 0 : address.length
}

export function autolinks({ linkify }: MarkdownIt): void {
  linkify.add('www.', {
    validate: (text, at) => lengthOf(text.slice(at)),
    normalize: (match) => void (match.url = `http://${match.url}`),
  })
  for (const scheme of ['http:', 'https:'])
    linkify.add(scheme, {
      validate(text, at) {
        const length = text.startsWith('//', at) ? lengthOf(text.slice(at + 2)) : 0
        return length && length + 2
      },
    })
}
