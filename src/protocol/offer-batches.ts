/** Gathers the small records that replication offers one peer at a time into one request, which halves what each costs. */
import { setImmediate } from 'node:timers/promises'
import { INLINE_BYTES, MAX_OFFERS, type Hint, type Reply, type Request } from './messages.js'
import type { Requester } from './requester.js'

interface Batch {
  uids: Uint8Array[]
  records: Uint8Array[]
  bytes: number
  reply: Promise<Reply>
}

export class OfferBatches {
  readonly #requester: Requester
  /** The batches that have not left yet, by the id of their origin. */
  readonly #open = new Map<string | undefined, Batch>()
  #isSupported = true

  constructor(requester: Requester) {
    this.#requester = requester
  }

  /** The peer's word on this record. Undefined if it takes records only one by one. */
  async offer({ uid, origin, copies }: Request<'offer'>, record: Uint8Array): Promise<string | undefined> {
    if (!this.#isSupported) return undefined
    const open = this.#open.get(origin?.[0])
    const fits = open && open.uids.length < MAX_OFFERS && open.bytes + record.length <= INLINE_BYTES
    const batch = fits ? open : this.#begin(origin, copies)
    const index = batch.uids.push(uid) - 1
    batch.records.push(record)
    batch.bytes += record.length
    const reply = await batch.reply
    if (reply.type === 'unsupported') this.#isSupported = false
    else return (reply.type === 'results' && reply.results[index]) || 'failed'
  }

  #begin(origin: Hint | undefined, copies: number | undefined): Batch {
    const send = async (): Promise<Reply> => {
      await setImmediate()
      if (this.#open.get(origin?.[0]) === batch) this.#open.delete(origin?.[0])
      const { uids, records } = batch
      const request = {
        type: 'offers',
        uids,
        sizes: records.map(({ length }) => length),
        origin,
        copies,
      } as const
      return (await this.#requester.ask(request, { payload: Buffer.concat(records) })).reply
    }
    const batch: Batch = { uids: [], records: [], bytes: 0, reply: send() }
    this.#open.set(origin?.[0], batch)
    return batch
  }
}
