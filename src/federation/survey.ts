/** Asks the peers near some snippets what they hold. Each snippet has a walk of its own, and the walks share their requests. */
import { setImmediate } from 'node:timers/promises'
import type { Contact, Peer } from '../network/index.js'
import type { Status } from '../protocol/index.js'
import { opens, saltOf } from '../snippet/token.js'
import type { Snippets } from '../store/index.js'
import type { Context } from './context.js'
import { Walk, type WalkOptions } from './walk.js'

export interface Subject {
  uid: Uint8Array
  position: number
  /** Known if the subject is a withdrawal. */
  token?: Uint8Array | undefined
}

/** What the peers near one snippet said of it. */
export type Answers = Map<Peer, Status | 'silent'>

export interface Question extends Subject {
  answers: Answers
}

/** May correct a peer's answers before they are used. */
type Verify = (peer: Peer, questions: Question[]) => Promise<void>

/** However few copies there are, a withdrawal is kept by this many of the nearest peers. */
export const WITHDRAWAL_COPIES = 6
/** Peers asked beyond those that should hold a copy: stand-ins for ones that refuse, and former holders. */
const MARGIN = 3
const DIAL_WAIT_MS = 1500
/** Twice what it takes to open a stream and ask. */
const ROUND_TRIPS = 4

/** How many of the nearest peers are asked about a snippet. */
export const widthFor = (wanted: number): number => Math.max(wanted + MARGIN, WITHDRAWAL_COPIES)

/** How long a caller that must hear a peer waits for it: as long as its line needs, unless it has been silent for that long. */
export function patienceOf({
  network,
  tuning,
}: Pick<Context, 'network' | 'tuning'>): WalkOptions['patience'] {
  return ({ id }, hasWaited) => {
    const peer = network.peerTable.peers.get(id)
    const patience = tuning.confirmWait + ROUND_TRIPS * (peer?.roundTrip ?? 0)
    return hasWaited || (peer?.silence ?? 0) > patience ? 0 : patience
  }
}

export class Survey {
  /** The peers that have answered and that keep claims. */
  readonly claimKeepers = new Set<Peer>()
  /** The peers that have left a question unanswered. */
  readonly silent = new Set<Peer>()
  readonly #context: Context
  readonly #verify: Verify | undefined
  /** The requests that have not left yet. Each resolves to the peer's hints. */
  readonly #batches = new Map<Peer, { questions: Question[]; sent: Promise<Contact[]> }>()

  constructor(context: Context, verify?: Verify) {
    this.#context = context
    this.#verify = verify
  }

  /** What the `count` nearest peers say. One that takes long to dial is left out. */
  async ask(subject: Subject, count: number): Promise<Answers> {
    const { peers } = this.#context.network.peerTable
    const patience = ({ id }: Contact, hasWaited: boolean): number =>
      peers.has(id) ? Infinity : hasWaited ? 0 : DIAL_WAIT_MS
    const { walk, answers } = this.begin(subject, count, patience)
    await walk.until(() => walk.count('asked') === 0)
    walk.stop()
    // An answer that is not complete may not have been verified.
    return new Map(
      Array.from(answers, ([peer, said]) => [
        peer,
        walk.visits.get(peer.id)?.state === 'answered' ? said : 'silent',
      ]),
    )
  }

  /** The same for a caller that decides how long to wait. The answers fill as they come. */
  begin(subject: Subject, count: number, patience?: WalkOptions['patience']): Question & { walk: Walk } {
    const question: Question = { ...subject, answers: new Map() }
    const ask = async (peer: Peer): Promise<{ nearer: Contact[] }> => {
      const batch = this.#batches.get(peer) ?? { questions: [], sent: setImmediate(peer).then(this.#send) }
      this.#batches.set(peer, batch)
      batch.questions.push(question)
      question.answers.set(peer, 'silent')
      return { nearer: await batch.sent }
    }
    return { ...question, walk: new Walk(this.#context.network, subject.position, { count, ask, patience }) }
  }

  readonly #send = async (peer: Peer): Promise<Contact[]> => {
    const questions = this.#batches.get(peer)?.questions ?? []
    this.#batches.delete(peer)
    try {
      // A peer whose last request failed is left to the heartbeat.
      if (peer.silence === Infinity) throw new Error('it does not answer')
      const nearer = await this.#have(
        peer,
        new Map(questions.map((each) => [each, each.token ? saltOf(each.token) : null])),
      )
      await this.#verify?.(peer, questions)
      return nearer
    } catch (error) {
      this.silent.add(peer)
      throw error
    }
  }

  async #have(peer: Peer, salts: Map<Question, Uint8Array | null>): Promise<Contact[]> {
    const { client, store } = this.#context
    const uids = Array.from(salts.keys(), ({ uid }) => uid)
    const { statuses, claimed, nearer } = await client.have(peer, uids, [...salts.values()])
    if (claimed) this.claimKeepers.add(peer)
    const again: typeof salts = new Map()
    for (const [index, [question, given]] of [...salts].entries()) {
      question.answers.set(peer, statuses[index] ?? 'refused')
      // A peer shows a claim only for the right salt. That is in the record, so it is looked up only if there is a claim.
      const salt = !given && claimed?.includes(index) && store.snippets.stored(question.uid)?.salt
      if (salt) again.set(question, salt)
    }
    if (again.size > 0) await this.#have(peer, again)
    return nearer
  }
}

export function tokensIn(answers: Answers): Uint8Array[] {
  return [...answers.values()].filter((status) => status instanceof Uint8Array)
}

/** Withdraws a snippet here if a peer showed its token, and says whether it did. */
export async function applyWithdrawal(
  snippets: Snippets,
  uid: Uint8Array,
  answers: Answers,
): Promise<boolean> {
  const tokens = tokensIn(answers)
  const snippet = tokens.length > 0 ? snippets.stored(uid) : undefined
  const token = snippet && tokens.find((each) => opens(each, snippet))
  if (token) await snippets.withdraw(uid, token)
  return token !== undefined
}
