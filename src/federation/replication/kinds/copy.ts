/** A snippet whose record is here. It belongs on the nearest peers, on different machines. */
import { K } from '../../../common/keyspace.js'
import type { Peer } from '../../../network/index.js'
import { hasExpired } from '../../../snippet/record.js'
import { uidKey } from '../../../snippet/uid.js'
import { arrivalOf, rangeOf, Share, type Held } from '../../../store/index.js'
import type { Context } from '../../context.js'
import type { Outcome } from '../../outcome.js'
import { applyWithdrawal, widthFor } from '../../survey.js'
import { fill, noteCount } from '../fill.js'
import type { Replica, PageContext } from '../replica.js'

export function copyReplica(uid: Uint8Array, entry: Held, context: Context): Replica {
  const { role, position, copies, pending, origin } = entry
  const isPromised = pending === null && role !== 'own' && copies === 0
  return {
    kind: 'snippet',
    uid,
    position,
    range: rangeOf(entry),
    expires: entry.expires,
    wanted: context.wanted,
    author: role === 'own' ? context.network.peerId : origin,
    copies: pending === null && !isPromised ? copies : undefined,
    promisedAt: isPromised ? arrivalOf(entry) : undefined,
    replicate: async (page) => reasonToSkip(uid, entry, page) ?? replicate(uid, entry, page),
  }
}

function reasonToSkip(uid: Uint8Array, entry: Held, page: PageContext): Outcome | undefined {
  const { store, network, placing, occasion } = page
  if (occasion === 'handover') return undefined
  // A client is no holder, and cannot tell whether the copies that peers left in its folder are needed.
  const isForOthers = !network.serving && entry.role !== 'own' && entry.from !== Share.NOBODY
  if (isForOthers || placing.has(uidKey(uid))) return 'under way'
  if (!hasExpired(entry, store.snippets.now())) return undefined
  // Every peer would refuse it. It stays pending until it is deleted, in case the clock is wrong.
  if (entry.pending === null) store.snippets.note(uid, entry, { settled: false })
  return 'expired'
}

async function replicate(uid: Uint8Array, entry: Held, page: PageContext): Promise<Outcome> {
  const { store, network, survey, uploads, spotChecks, occasion, events } = page
  const { role, position } = entry
  const isHandover = occasion === 'handover'
  const isLastResort = isHandover || occasion === 'retry'
  const wanted = isHandover ? Math.max(1, page.wanted) : page.wanted
  const answers = await survey.ask({ uid, position }, isLastResort ? wanted + K : widthFor(wanted))
  if (await applyWithdrawal(store.snippets, uid, answers)) return 'withdrawn'
  const isHolder = role !== 'own' && network.serving && !store.snippets.isDraining && !isHandover
  const send = async (peer: Peer, has: boolean): Promise<string> => {
    const delivery = await uploads.offer(peer, uid, has)
    if (delivery !== 'stored') return delivery
    return (!isHandover && spotChecks.trusts(peer)) || (await spotChecks.confirm(peer, uid))
      ? 'copy'
      : 'refused'
  }
  const filled = await fill({ position, wanted, isHolder, mayDefer: !isLastResort, send }, answers, page)
  const { copies, outcome } = filled
  if (isHandover) return outcome

  const isNews = noteCount(page, uid, entry, filled)
  // The peers that keep claims are also those that name authors.
  const namesAuthor = [...answers].every(
    ([peer, status]) => status === 'silent' || survey.claimKeepers.has(peer),
  )
  events.emit('counted', uid, { copies, outcome, namesAuthor }, occasion === 'retry' && !isNews)
  return outcome
}
