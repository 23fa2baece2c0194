/** Asks the peers near a log for a page of it. It needs no store, so a reader with only a ticket can too. */
import { equals } from 'uint8arrays/equals'
import { within } from '../../common/async.js'
import type { Peer } from '../../network/index.js'
import type { LogAnswer } from '../../protocol/index.js'
import { parseEntry } from '../../snippet/authors/list.js'
import { logIdOf, nodeCrypto } from '../../snippet/documents/keys.js'
import { checkerFor, type Document, type Range, type SignedEntry } from '../../snippet/documents/log.js'
import type { Revision } from '../../snippet/documents/revision.js'
import { positionOf } from '../../snippet/key.js'
import { opens } from '../../snippet/token.js'
import type { Context } from '../context.js'
import { candidatesFor, holdersOf } from '../holders.js'
import { NEAREST, tally } from '../lookup/tally.js'
import { patienceOf, WITHDRAWAL_COPIES } from '../survey.js'
import { Walk, type WalkReply } from '../walk.js'

export type QueryContext = Pick<Context, 'network' | 'client' | 'tuning'>

export interface LogQuery {
  uid: Uint8Array
  /** The peers are asked before this is known. If it turns out to be none, their answers are dropped. */
  document: Promise<Document | undefined>
  range: Range
  /** Whether an entry's signature has been checked before. */
  isKnown?: (entry: SignedEntry) => boolean
  /** How many peers to ask, if each is to be waited for. */
  all?: number
}

export type PeerPage<Entry = Revision> = Omit<Extract<LogAnswer, { type: 'log' }>, 'entries'> & {
  entries: Entry[]
}

export interface LogPages<Entry = Revision> {
  pages: Map<Peer, PeerPage<Entry>>
  /** The peers that keep no logs, and those that gave no answer that can be used. */
  unsupported: Peer[]
  silent: Peer[]
  /** The first snippet's, if a peer has shown that the document was withdrawn. */
  token?: Uint8Array
  unconfirmed: boolean
}

/** A revision is sent to three holders, so of any two, one has it even if the other missed it. */
export const QUORUM = 2
/** If they leave a doubt, more peers are asked. Those get as long as the holders took, and at least this long. One may have stood in for a holder. */
const GRACE_MS = 50

/** The caller knows which kind of log it asks for. */
export async function queryLog<Entry extends SignedEntry = Revision>(
  context: QueryContext,
  query: LogQuery,
): Promise<LogPages<Entry>> {
  const { network } = context
  if (network.isAlone) return { pages: new Map(), unsupported: [], silent: [], unconfirmed: false }
  await network.seekPeers()
  // A known peer that is slow to connect may be the one that has the log.
  const late = network.targets.all.flatMap(({ dialling, error }) => (!error && dialling) || [])
  const answers = await askNearest<Entry>(context, query)
  if (!answers.unconfirmed || late.length === 0 || !(await query.document)) return answers
  await Promise.all(late)
  return askNearest(context, query)
}

async function askNearest<Entry>(context: QueryContext, query: LogQuery): Promise<LogPages<Entry>> {
  const { network, client } = context
  const { uid, range, all } = query
  const result: LogPages<Entry> = { pages: new Map(), unsupported: [], silent: [], unconfirmed: false }
  let id: Uint8Array | null = null
  const checking = query.document.then((document) => {
    id = document ? logIdOf(document) : null
    return (
      document && {
        document,
        id: id as Uint8Array,
        check: checkerFor(document, parseEntry, nodeCrypto, query.isKnown),
      }
    )
  })

  /** The peers that keep no logs, or have no room for this one. The next nearest stand in for them. */
  const passedOver: Peer[] = []

  async function ask(peer: Peer): Promise<WalkReply> {
    let answer = await client.log(peer, uid, id, range)
    const known = await checking
    if (!known) return {}
    const isOfAnother =
      answer.type === 'log'
        ? answer.id && !equals(answer.id, known.id)
        : answer.type === 'gone' && !(answer.token && opens(answer.token, known.document))
    if (isOfAnother) answer = await client.log(peer, uid, known.id, range)
    if (answer.type === 'unsupported') result.unsupported.push(peer)
    else if (answer.type === 'log')
      result.pages.set(peer, { ...answer, entries: known.check(answer.entries) as Entry[] })
    else if (answer.type === 'gone' && answer.token && opens(answer.token, known.document))
      result.token = answer.token
    else throw new Error('it could not send the revisions')
    const isNoHolder =
      answer.type === 'unsupported' || (answer.type === 'log' && !answer.id && answer.doubt === 'full')
    if (isNoHolder) passedOver.push(peer)
    return { nearer: 'nearer' in answer ? answer.nearer : [], next: isNoHolder ? 'pass over' : undefined }
  }

  const start = performance.now()
  // A peer that connects during the walk is not asked.
  const areAllConnected = network.targets.all.every((each) => network.targets.isConnected(each))
  const wide = { count: all ?? WITHDRAWAL_COPIES, choose: candidatesFor }
  const walk = new Walk(network, positionOf(uid), {
    ...(all ? wide : { count: QUORUM, choose: holdersOf }),
    ask,
    patience: patienceOf(context),
  })
  /** Two holders that agree, and that know of no reason to be behind, are answer enough. */
  const isAgreed = (): boolean => {
    const pages = [...result.pages].filter(([{ id }]) =>
      walk.chosen.slice(0, QUORUM).some((each) => each.id === id),
    )
    const [a, b] = pages.flatMap(([, { status, doubt, digest }]) =>
      status === 'copy' && !doubt && digest ? [digest] : [],
    )
    return !all && a !== undefined && b !== undefined && equals(a, b)
  }
  /** A peer that has no log, or no room for more of it, says nothing of what the slower ones have. */
  const hasQuorum = (): boolean => {
    const holders = holdersOf(walk.position, walk.chosen, NEAREST, network.machines.of)
    const sure = [...result.pages].filter(([, { status, doubt }]) => status === 'copy' && doubt !== 'full')
    return sure.filter(([peer]) => holders.some(({ id }) => id === peer.id)).length >= QUORUM
  }
  const isHeard = (): boolean =>
    walk.count('asked') === 0 && [...result.pages.keys()].some((peer) => !passedOver.includes(peer))
  const usual = Math.max(
    GRACE_MS,
    ...walk.chosen.map(({ id }) => 2 * (network.peerTable.peers.get(id)?.roundTrip ?? 0)),
  )
  const [document] = await Promise.all([checking, !all && within(usual, walk.until())])
  if (document && !isAgreed()) {
    walk.widen(wide)
    await walk.until(() => walk.isOver || result.token !== undefined || hasQuorum() || isHeard())
    const grace = all ? Infinity : Math.max(GRACE_MS, performance.now() - start)
    await within(
      grace,
      walk.until(() => walk.count('asked') === 0 || isAgreed()),
    )
  }
  walk.stop()

  for (const { id } of passedOver) walk.visits.delete(id)
  for (const { contact, state } of walk.visits.values()) {
    const peer = state !== 'answered' && network.peerTable.peers.get(contact.id)
    if (peer) result.silent.push(peer)
  }
  const { allHeard, heard } = tally(context, walk, new Set(), false)
  // A member whose peers all keep no logs is the one that keeps them. For a client, that member may be away.
  const isNobodyToAsk = network.serving && walk.visits.size === 0 && passedOver.length > 0 && areAllConnected
  return {
    ...result,
    pages: new Map(result.pages),
    unconfirmed: !allHeard && heard < QUORUM && !isNobodyToAsk,
  }
}
