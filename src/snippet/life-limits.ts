/** Other names than "expires" for a limit on a text's life. Were one ignored, the text would be kept for longer than was meant. */
import { invalidOption, quote } from '../common/errors.js'

/** Other spellings of "expires", and what other paste services call a limit on a text's life. */
const LIFE_FIELD =
  /expi|expr?y|^exp$|^(paste)?ttl|life(time|span)|timetolive|max(age|days|downloads|views|reads)|burn|(delete|destroy|remove)(after|at|in)|valid(for|until)|duration|retention|selfdestruct|onetime|^once$|^keep(for)?$/
/** What those services take for no limit. */
const NO_LIMIT = /^(|0|-1|n|no|none|never|false|off)$/i

/** Whether one letter of a word is missing, added, wrong, or swapped with the next. */
function isTypoOf(word: string, typed: string): boolean {
  const at = [...word].findIndex((letter, index) => letter !== typed[index])
  const [rest, typedRest] = [word.slice(at), typed.slice(at)]
  const swapped = rest.charAt(1) + rest.charAt(0) + rest.slice(2)
  return (
    at === -1 ||
    typedRest === swapped ||
    [rest, rest.slice(1)].some((each) => [typedRest, typedRest.slice(1)].includes(each))
  )
}

export function refuseLifeLimit(name: string, value: string): void {
  if (NO_LIMIT.test(value.trim())) return
  throw invalidOption(
    `${quote(name)} does not limit a text's life here, so nothing was stored. Give "expires", such as expires=1h.`,
  )
}

/** Throws if an unknown field or option looks as if it should limit the text's life. */
export function refuseLifeField(name: string, value: string): void {
  const letters = name.toLowerCase().replace(/[^a-z]/g, '')
  if (LIFE_FIELD.test(letters) || isTypoOf('expires', letters)) refuseLifeLimit(name, value)
}
