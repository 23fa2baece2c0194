/** One round of replication for a page of snippets: ask the peers near each, check a sample, and fill what is missing. */
import pLimit from 'p-limit'
import { within } from '../../common/async.js'
import { K } from '../../common/keyspace.js'
import type { Network, Peer } from '../../network/index.js'
import type { IndexEntry } from '../../okvs/index.js'
import type { SnippetsClient } from '../../protocol/index.js'
import type { Entry, Snippets } from '../../store/index.js'
import { applyWithdrawal } from '../withdrawal.js'
import { forward, type Forwarded } from './forward.js'
import { takeInventory, tokensIn, type Answers } from './inventory.js'
import { reconcile, type Count } from './reconcile.js'
import type { SpotChecks } from './spot-checks.js'
import type { Delivery, Uploads } from './uploads.js'

export type Row = IndexEntry<Uint8Array, Entry>

/** Rows in a page. Each step of a round handles them in one go, which must not hold up a read for long. */
export const PAGE = 128
/** Peers asked beyond those that should hold a copy: stand-ins for ones that refuse, and former holders. */
export const MARGIN = 3
/** However few copies there are, a withdrawal is kept by this many of the nearest peers. */
export const WITHDRAWAL_WIDTH = 6

/** What every round works with. */
export interface Tools {
  network: Network
  client: SnippetsClient
  snippets: Snippets
  uploads: Uploads
  spotChecks: SpotChecks
}

export interface Round {
  wanted: number
  /** How many of the nearest peers are asked. */
  width: number
  /** This node's position, if its copies count. */
  self: number | undefined
  leaveToNearer: boolean
  /** How many of each peer's claims are checked. */
  samples: number
  signal: AbortSignal
}

/** For records that this node is about to give up. It does not count itself, and checks every copy. */
export function partingRound(wanted: number, signal: AbortSignal): Round {
  return {
    wanted: Math.max(1, wanted),
    width: wanted + K,
    self: undefined,
    leaveToNearer: false,
    samples: Infinity,
    signal,
  }
}

export interface Counted extends Count {
  kind: 'held'
  /** There are other members that stay, and each of them holds it. */
  isEverywhere: boolean
  /** A peer of the first release is near its key. */
  hasOldPeer: boolean
}

export type Result =
  | Counted
  | ({ kind: 'withdrawal' } & Forwarded)
  /** It has turned out to be withdrawn, and its tombstone is owed. */
  | { kind: 'changed' }

/** It stores nothing but a withdrawal that it learns of. */
export async function replicatePage(rows: Row[], round: Round, tools: Tools): Promise<Result[]> {
  const { signal, samples } = round
  const subjects = rows.map(({ key: uid, value }) => ({
    uid,
    position: value.position,
    token: value.state === 'withdrawn' ? value.token : undefined,
  }))
  const { answers, keepers, done } = takeInventory(tools, subjects, Math.max(round.width, WITHDRAWAL_WIDTH))
  const asked = rows.map(({ key: uid, value: entry }, index) => ({
    uid,
    entry,
    answers: answers[index] as Answers,
  }))
  const held = asked.filter(({ entry }) => entry.state === 'held')
  await within(Infinity, done, signal)
  await within(Infinity, tools.spotChecks.correct(held, samples), signal)
  signal.throwIfAborted()

  const replicate = async ({ uid, entry, answers }: (typeof asked)[number]): Promise<Result> => {
    if (entry.state === 'withdrawn') {
      const withdrawal = {
        uid,
        token: entry.token,
        age: 0,
        isNews: entry.owed !== null,
        origin: entry.origin,
      }
      return { kind: 'withdrawal', ...(await forward(withdrawal, answers, { ...tools, keepers })) }
    }
    if (await applyWithdrawal(tools.snippets, uid, tokensIn(answers))) return { kind: 'changed' }
    const hasOldPeer = [...answers].some(([peer, status]) => status !== 'silent' && !keepers.has(peer))
    return { kind: 'held', hasOldPeer, ...(await countCopies(uid, entry, answers, round, tools)) }
  }
  // Each offer begins by hashing its record, so pages with large ones go two at a time.
  const slots = pLimit(rows.some(({ value }) => value.size > 1024 * 1024) ? 2 : 32)
  const results = await within(Infinity, slots.map(asked, replicate), signal)
  signal.throwIfAborted()
  return results ?? []
}

async function countCopies(
  uid: Uint8Array,
  entry: Entry,
  answers: Answers,
  round: Round,
  tools: Tools,
): Promise<Count & Pick<Counted, 'isEverywhere'>> {
  const { network, snippets, uploads, spotChecks } = tools
  const deliver = async (peer: Peer, has: boolean): Promise<Delivery> => {
    const record = !round.signal.aborted && snippets.openRecord(uid)
    const delivery = record ? await uploads.offer(peer, uid, has ? undefined : record) : 'refused'
    if (delivery === 'draining') answers.set(peer, delivery)
    return delivery !== 'stored' || (await spotChecks.confirm(peer, uid, round.samples))
      ? delivery
      : 'refused'
  }
  const count = await reconcile(answers, {
    ...round,
    self: entry.role === 'own' ? undefined : round.self,
    position: entry.position,
    machines: network.machines,
    deliver,
  })
  const saying = (word: string): number => [...answers.values()].filter((status) => status === word).length
  const members = network.peerTable.peers.size - saying('draining')
  return { ...count, isEverywhere: count.copies + saying('own') >= Math.max(1, members) }
}
