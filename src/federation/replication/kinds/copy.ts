/** A snippet whose record is here. It belongs on the nearest peers, on different machines. */
import { K } from '../../../common/keyspace.js'
import { hasExpired } from '../../../snippet/record.js'
import { uidKey } from '../../../snippet/uid.js'
import { arrivalOf, rangeOf, Share, type Held } from '../../../store/index.js'
import type { Context } from '../../context.js'
import { isSettled, type Outcome } from '../../outcome.js'
import { applyWithdrawal, widthFor } from '../../survey.js'
import { fill } from '../fill.js'
import type { Replica, PageContext } from '../replica.js'

export function copyReplica(uid: Uint8Array, entry: Held, context: Context): Replica {
  const { role, position, copies, pending, origin } = entry
  const isPromised = pending === null && role !== 'own' && copies === 0
  return {
    kind: 'snippet',
    uid,
    position,
    range: rangeOf(entry),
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
  const { store, network, survey, occasion, events } = page
  const { role, position } = entry
  const isHandover = occasion === 'handover'
  const isLastResort = isHandover || occasion === 'retry'
  const wanted = isHandover ? Math.max(1, page.wanted) : page.wanted
  const answers = await survey.ask({ uid, position }, isLastResort ? wanted + K : widthFor(wanted))
  if (await applyWithdrawal(store.snippets, uid, answers)) return 'withdrawn'
  const isHolder = role !== 'own' && network.serving && !store.snippets.isDraining && !isHandover
  const gap = { uid, position, wanted, isHolder, mayDefer: !isLastResort }
  const { copies, outcome, needed } = await fill(gap, answers, page)
  if (isHandover) return outcome

  const settled = isSettled(outcome)
  const changesRole = needed !== undefined && needed !== (role === 'copy')
  const isNews = copies !== entry.copies || settled !== (entry.pending === null) || changesRole
  if (isNews) store.snippets.note(uid, entry, { copies, settled, needed })
  // The peers that keep claims are also those that name authors.
  const namesAuthor = [...answers].every(
    ([peer, status]) => status === 'silent' || survey.claimKeepers.has(peer),
  )
  events.emit('counted', uid, { copies, outcome, namesAuthor }, occasion === 'retry' && !isNews)
  return outcome
}
