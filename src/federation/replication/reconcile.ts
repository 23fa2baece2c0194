/** Brings one snippet's copies into line with an inventory, on the nearest peers and on different machines if it can be. */
import { distance } from '../../common/keyspace.js'
import { THIS_MACHINE, type Machines, type Peer } from '../../network/index.js'
import { shortfallFrom, type Shortfall } from '../shortfall.js'
import type { Answers } from './inventory.js'
import type { Delivery } from './uploads.js'

export interface ReconcileOptions {
  position: number
  /** Copies that the snippet should have. Own snippets, here or on a peer, come on top. */
  wanted: number
  /** This node's position, if its copy counts. */
  self: number | undefined
  /** Whether to leave the sending to a nearer holder, so that a text travels once. */
  leaveToNearer: boolean
  machines: Machines
  /** Has a peer keep a copy: one that it `has` as a spare, or one that must be sent. */
  deliver: (peer: Peer, has: boolean) => Promise<Delivery>
}

export interface Count {
  copies: number
  /** Whether this node's copy is one of them. Undefined if that should not be judged now. */
  needed: boolean | undefined
  /** Whether a gap is being filled, by a slow upload or by another holder. */
  isUnderWay: boolean
  /** Why there are too few, if there are. */
  shortfall: Shortfall | undefined
}

interface Candidate {
  /** Undefined for this node. */
  peer?: Peer
  position: number
  machine: string
  status: unknown
}

/** Goes outwards from the key, filling each gap, until there are enough copies. */
export async function reconcile(answers: Answers, options: ReconcileOptions): Promise<Count> {
  const { position, wanted, self, leaveToNearer, machines, deliver } = options
  const candidates = [...answers]
    .filter(([, status]) => status === 'copy' || status === 'spare' || status === 'none')
    .map(([peer, status]): Candidate => ({
      peer,
      position: peer.position,
      machine: machines.of(peer),
      status,
    }))
  if (self !== undefined) candidates.push({ position: self, machine: THIS_MACHINE, status: 'copy' })
  candidates.sort((a, b) => distance(a.position, position) - distance(b.position, position))
  const defer = leaveToNearer && candidates.find(({ status }) => status === 'copy')?.peer !== undefined

  const met = new Set<unknown>(answers.values())
  const taken = new Set<string>()
  let [copies, deferred, needed, promoted] = [0, 0, false, false]
  while (copies < wanted) {
    const onNewMachine = candidates.findIndex(({ machine }) => !taken.has(machine))
    const [next] = candidates.splice(Math.max(0, onNewMachine), 1)
    if (!next) break
    const { peer, machine, status } = next
    let delivery: Delivery = 'stored'
    if (peer && status !== 'copy') {
      if (copies + deferred >= wanted) continue
      delivery = defer ? 'under way' : await deliver(peer, status === 'spare')
      promoted ||= status === 'spare' && delivery === 'stored'
    }
    needed ||= !peer
    met.add(delivery)
    if (delivery === 'stored') copies++
    else if (delivery === 'under way') deferred++
    else continue
    taken.add(machine)
  }
  const shortfall = copies + deferred < wanted ? shortfallFrom(met) : undefined
  return {
    // A gap that is being filled stays owed, in case that fails.
    copies: deferred > 0 ? Math.min(copies, wanted - 1) : copies,
    // Two nodes that see the machines differently would otherwise hand the role back and forth without end.
    needed: promoted && !needed ? undefined : needed,
    isUnderWay: deferred > 0,
    shortfall,
  }
}
