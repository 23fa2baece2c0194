const PARAGRAPH =
  'Lorem ipsum dolor sit amet, consectetur adipiscing elit, sed do eiusmod tempor incididunt ut labore et dolore magna aliqua.'

/** Whatever is not a letter from a to z parts two words. */
export function splitWords(text) {
  return text.match(/[a-z]+/g) ?? []
}

export function loremIpsum(random, count = 42) {
  const words = splitWords(PARAGRAPH.toLowerCase())
  return Array.from({ length: count }, () => random.pick(words)).join(' ')
}
