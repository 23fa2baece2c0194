/** Sends a draft to the gateway. What was sent is noted first, so that a lost answer or a reload never makes two snippets. */
import type { Outcome, Submission } from '../../editor/draft.js'
import { ask, find, Refused } from '../dom.js'
import type { KeptDraft } from '../storage/drafts.js'
import { Slot } from '../storage/slot.js'

/** A submission that reached the gateway, or may have. */
interface Sent {
  id: string
  since: number
  outcome?: Outcome
}

const REMEMBERED = 200
/** After these, the snippet may be stored all the same. */
const UNSURE = [undefined, 'INTERNAL', 'STOPPED']

const sent = new Slot<Sent[]>('sent')
export const writeToken = new Slot<string>('write-token')

const sentAs = (id: string): Sent | undefined => sent.get()?.find((each) => each.id === id)

function note(id: string, state: Omit<Sent, 'id'> | undefined): void {
  const others = (sent.get() ?? []).filter((each) => each.id !== id)
  sent.set([...(state ? [{ id, ...state }] : []), ...others].slice(0, REMEMBERED))
}

/** Whether a draft was sent, and no answer came. */
export function isUnanswered({ secret }: KeptDraft): boolean {
  const known = sentAs(secret)
  return known !== undefined && !known.outcome
}

/** Posts with the write token, if the gateway wants one, and keeps a token that worked. */
export async function post(url: string, body: Blob | URLSearchParams): Promise<Response> {
  const field = find<HTMLInputElement>('#token')
  if (!field) return ask(url, { method: 'POST', body })
  const token = field.value.trim()
  const refuse = (message: string): never => {
    field.focus()
    throw new Refused(message, { code: 'WRITE_TOKEN' })
  }
  if (!/^[!-~]+$/.test(token)) refuse('Give the write token of this gateway. Its operator has it.')
  const response = await ask(url, {
    method: 'POST',
    body,
    headers: { authorization: `Bearer ${token}` },
  }).catch((error: Refused) => {
    if (error.answer.code !== 'WRITE_TOKEN') throw error
    return refuse(
      'That is not the write token of this gateway. Correct it in the field “Write token”, or ask the operator for it.',
    )
  })
  writeToken.set(token)
  return response
}

/** The outcome may be that of an earlier state of the draft, as its stamp then says. */
export async function send(
  kept: KeptDraft,
  { editKey, agreed }: Pick<Submission, 'editKey' | 'agreed'>,
): Promise<Outcome> {
  const { secret: id, stamp, name, expires, base, message } = kept
  const earlier = sentAs(id)
  if (earlier?.outcome) return earlier.outcome
  const { since } = earlier ?? ((await (await ask('publish')).json()) as Pick<Sent, 'since'>)
  const files = kept.files.map(({ path, text, executable }) => ({ path, text, executable }))
  const submission: Submission = {
    draft: { name, files, expires, base, message },
    id,
    since,
    stamp,
    editKey,
    agreed,
  }
  note(id, { since })
  try {
    const response = await post(
      'publish',
      new Blob([JSON.stringify(submission)], { type: 'application/json' }),
    )
    const outcome = (await response.json()) as Outcome
    note(id, { since, outcome })
    return outcome
  } catch (error) {
    const code = error instanceof Refused ? error.answer.code : undefined
    if (UNSURE.includes(code))
      throw new Refused(
        'The node did not answer, so the text may or may not be published. Press Publish again: that never publishes it twice.',
      )
    if (!earlier || code === 'RESTARTED') note(id, undefined)
    throw error
  }
}
