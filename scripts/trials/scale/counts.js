// Counts the requests that the nodes of this process send, and the hops of one read or add at a time.
import { Dht } from '../../../dist/network/dht/dht.js'
import { ProviderStreams } from '../../../dist/network/dht/provider-streams.js'
import { Requester } from '../../../dist/protocol/requester.js'
import { formatUid } from '../../../dist/snippet/uid.js'

let counts = {}
export const note = (name, amount = 1) => (counts[name] = (counts[name] ?? 0) + amount)

/** What has been counted since the last call. */
export function takeCounts() {
  const taken = counts
  counts = {}
  return taken
}

function watch({ prototype }, method, onCall) {
  const original = prototype[method]
  prototype[method] = function (...args) {
    const result = original.apply(this, args)
    onCall(args, result, this)
    return result
  }
}

const searches = new Set()

/** Resolves to the hop of the last reply that `work` waited for. */
export async function hopsOf(concerns, work) {
  const search = { concerns, named: new Map(), latest: 0 }
  searches.add(search)
  await work().finally(() => searches.delete(search))
  return search.latest
}

export const fetchOf = (wanted) => (type, uid) => type === 'fetch' && formatUid(uid) === formatUid(wanted)
/** An add's uid is not known beforehand. */
export const offerOf = (text) => (type, _uid, record) =>
  type === 'offer' && record instanceof Uint8Array && Buffer.from(record).includes(text)

// A request's hop is one more than that of the reply that named its peer, or else of the latest reply.
watch(Requester, 'ask', ([{ type, uid }, options], answer, { peer }) => {
  note(type)
  const search = [...searches].find(({ concerns }) => concerns(type, uid, options?.payload))
  if (!search) return
  const hop = 1 + (search.named.get(peer.id) ?? search.latest)
  answer.then(
    ({ reply }) => {
      search.latest = reply.type === 'record' ? hop : Math.max(search.latest, hop)
      for (const [name] of reply.hints ?? []) if (!search.named.has(name)) search.named.set(name, hop)
    },
    () => undefined,
  )
})
watch(ProviderStreams, 'deliver', ([, messages]) => note('provider record', messages.length))
watch(Dht, 'walk', () => note('walk'))
watch(Dht, 'searchProviders', () => note('provider search'))
