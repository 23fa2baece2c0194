/** Publishes what the editor sends, once, however often a browser sends it. */
import { hash, randomBytes } from 'node:crypto'
import { LRUCache } from 'lru-cache'
import { ignore } from '../../common/async.js'
import { formatTime } from '../../common/format.js'
import type { Published } from '../../node/index.js'
import type { Outline } from '../../snippet/documents/outline.js'
import { parseExpiry } from '../../snippet/expiry.js'
import { bodyOf, hasBody, type TextOrFiles } from '../../snippet/files/form.js'
import type { Snippet } from '../../snippet/record.js'
import { formatUid, parseUid } from '../../snippet/uid.js'
import { HttpError } from '../errors.js'
import type { Lifetimes, Site } from '../options.js'
import { badBody } from '../upload/body.js'
import { expiryFor } from '../upload/lifetime.js'
import { isPlain, type Base, type Draft, type Outcome, type Submission } from './draft.js'

const REMEMBERED = 10_000
/** What a writer agrees to when a revision is to replace one that it was not made from. */
export const OVER = 'over '

export const randomId = (): string => randomBytes(16).toString('hex')

/** A revision lives as long as its document, which must then be within the longest life that this gateway gives. */
export function admitRevision({ expires }: Outline, lifetimes: Lifetimes): void {
  expiryFor(expires === null ? 'never' : formatTime(expires), lifetimes)
}

function contentOf(draft: Draft): TextOrFiles {
  const { files } = draft
  if (files.some(({ text }) => text.includes('\0')))
    throw badBody('The text has a NUL character, so it is not text. Take that out.')
  if (!isPlain(draft)) return files
  if (!files[0]?.text) throw badBody('There is nothing to publish yet. Type or paste a text, or open a file.')
  return files[0].text
}

const nameOf = ({ name }: Draft): string | null => name.trim() || null

const isSnippetOf = (draft: Draft, snippet: Snippet): boolean =>
  snippet.name === nameOf(draft) && hasBody(snippet, bodyOf(contentOf(draft)))

function firstOutcome(published: Published, stamp: string, expires: number | null): Outcome {
  const { token, editKey, copies, problem } = published
  const uid = formatUid(published.uid)
  return { uid, first: uid, revision: 1, stamp, token, editKey, expires, copies, problem }
}

const restarted = (): HttpError =>
  new HttpError(
    409,
    'RESTARTED',
    'Nothing was published now. The node has restarted, and cannot tell whether an earlier press of Publish went through. Press Publish again to publish this.',
  )

export class Publisher {
  readonly #site: Site
  /** What was first sent before this is not among the outcomes, so the store is asked about it. */
  readonly #started = Date.now()
  readonly #outcomes = new LRUCache<string, Promise<Outcome>>({ max: REMEMBERED })

  constructor(site: Site) {
    this.#site = site
  }

  /** The `since` of a new submission. */
  now(): number {
    return Math.max(this.#started, Date.now())
  }

  /** `isForm` says that it may have come by a reload, which nobody meant as a press of Publish. */
  publish(submission: Submission, isForm: boolean): Promise<Outcome> {
    const { id, since, draft } = submission
    const send = async (): Promise<Outcome> => {
      if (draft.base) return this.#revise(submission, draft.base)
      const seed = hash('sha256', `${id} ${since}`, 'buffer')
      return (await this.#recover(submission, seed, isForm)) ?? this.#add(submission, seed)
    }
    const outcome = this.#outcomes.get(id)?.catch(send) ?? send()
    this.#outcomes.set(id, outcome)
    outcome.catch(ignore)
    return outcome
  }

  /** What became of a submission that may have been sent before a restart. Undefined if it is still to be published. */
  async #recover(
    { draft, since, stamp }: Submission,
    seed: Uint8Array,
    isForm: boolean,
  ): Promise<Outcome | undefined> {
    if (since >= this.#started) return undefined
    const { node } = this.#site
    const found = node.findPublished(seed, Math.floor(since / 1000))
    // A snippet that was withdrawn is not found, and a reload must not bring it back.
    if (found === 'unknown' || (found === 'none' && isForm)) throw restarted()
    if (found === 'none') return undefined
    const snippet = await node.read(found.uid)
    return firstOutcome(found, isSnippetOf(draft, snippet) ? stamp : '', snippet.expires)
  }

  async #add({ draft, stamp }: Submission, seed: Uint8Array): Promise<Outcome> {
    const { node, lifetimes } = this.#site
    const options = {
      name: nameOf(draft) ?? undefined,
      expires: expiryFor(draft.expires || undefined, lifetimes),
    }
    const expires = parseExpiry(options.expires)
    const published = await node.publish(contentOf(draft), options, { isOverHttp: true, seed })
    return firstOutcome(published, stamp, expires)
  }

  async #revise({ draft, since, stamp, editKey: given, agreed }: Submission, base: Base): Promise<Outcome> {
    const { node, lifetimes } = this.#site
    const [content, editKey] = [contentOf(draft), given.trim()]
    const { history, newest } = await node.documents.reviser.open(
      parseUid(base.first),
      { editKey },
      { isOverHttp: true },
    )
    admitRevision(history.first, lifetimes)
    const over = agreed.findLast((value) => value.startsWith(OVER))?.slice(OVER.length)
    // One's own revision, whose answer was lost in a restart, is no conflict.
    const isStored = since < this.#started && isSnippetOf(draft, await history.snippet(newest.uid))
    const madeFrom = isStored ? newest.uid : parseUid(over ?? base.uid)
    const { uid, revision, copies, unchanged, problem } = await node.revise(
      base.first,
      content,
      { editKey, name: nameOf(draft), message: draft.message.trim(), base: madeFrom },
      { isOverHttp: true },
    )
    return {
      uid: formatUid(uid),
      first: base.first,
      revision,
      stamp,
      editKey,
      expires: history.first.expires,
      copies,
      unchanged: unchanged && (!isStored || revision === base.revision),
      problem,
    }
  }
}
