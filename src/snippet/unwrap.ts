/** Takes a uid, link or ticket out of what chat and mail put around it. */

const MAX_LENGTH = 4096
const MAX_LAYERS = 8
const OPENING = /^(?:URL:|Ticket:|[\s<([{"'`*_~|“‘„‚«‹（「])+/i
/** It looks back from the end. A pattern that ran up to the end would be tried from every place in the text. */
const CLOSING = /$(?<=((?:[\s>)}"'`*_~|”“’‘»›）」.,;:!?…。，]|%3e|%29|%22)*))/i
/** `add` prints this after a link. */
const COPIES = /(?<=\S) +\d+ cop(?:y|ies) on peers$/
const MARKDOWN_LINK = /^\[[^\]]*\]\((.+)$/
const SLACK_LINK = /^<([^|>]+)\|/
/** A mail filter or a search engine puts the link into the query of one of its own. */
const REDIRECT = /^https?:\/\/(?![^?]*\/[a-z2-7]{26}\b)[^?]*\?(?:.*&)?(?:url|q|u)=(https?(?::|%3a)[^&]+)/i

export function unwrap(input: string): string {
  if (input.length > MAX_LENGTH) return input
  // Programs put invisible marks into long words, and mail breaks them over quoted lines.
  let text = input.replace(/\p{Cf}/gu, '').replace(/[\r\n][\s>]*/g, '')
  for (let layers = 0, before = ''; text !== before && layers < MAX_LAYERS; layers++) {
    before = text
    text = MARKDOWN_LINK.exec(text)?.[1] ?? SLACK_LINK.exec(text)?.[1] ?? text
    text = text.slice(0, text.length - (CLOSING.exec(text)?.[1]?.length ?? 0)).replace(OPENING, '')
    text = text.replace(COPIES, '')
    // The bracket of an IPv6 address stays.
    if (!/\[[^[\]]*\]$/.test(text)) text = text.replace(/\]$/, '')
    const target = REDIRECT.exec(text)?.[1]
    if (target !== undefined) text = new URLSearchParams(`link=${target}`).get('link') ?? text
  }
  return text
}
