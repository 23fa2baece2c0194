/** Highlighting can take for ever on the wrong input, so it runs in a thread that is ended when its time is up. */
import { once } from 'node:events'
import { Worker } from 'node:worker_threads'
import { LRUCache } from 'lru-cache'
import pLimit from 'p-limit'
import { ignore } from '../../common/async.js'
import type { Logger } from '../../common/log.js'
import type { Snippet } from '../../snippet/record.js'
import { formatUid } from '../../snippet/uid.js'
import { hintsFor } from './hints.js'
import type { ChangeRequest, Place, Reading, RenderRequest, View } from './view.js'

type Renderable = Pick<Snippet, 'uid' | 'name' | 'text'>

export interface RenderOptions {
  chosen?: string | undefined
  extension?: string | undefined
  reading?: Reading
  place?: Place | undefined
}

const MAX_MS = 1500
const LOADING_MS = 15_000
const MAX_WAITING = 8
const IDLE_MS = 60_000
const CACHE_CHARACTERS = 16 * 1024 * 1024
/** After its second failure a text rests this long, and twice as long after each further one. */
const [FIRST_REST_MS, LONGEST_REST_MS] = [10_000, 3_600_000]

type Message = View | 'loading' | 'ready'

async function nextMessage(worker: Worker, ms: number): Promise<Message> {
  const [message] = (await once(worker, 'message', { signal: AbortSignal.timeout(ms) })) as [Message]
  return message
}

export class Renderer {
  readonly #log: Logger
  readonly #maxTime: number
  readonly #turns = pLimit(1)
  readonly #cache = new LRUCache<string, View>({
    maxSize: CACHE_CHARACTERS,
    sizeCalculation: ({ markup = '', text = '' }, key) => 256 + key.length + markup.length + text.length,
  })
  /** What ran out of time. The machine may only have been busy, but one text must not keep the thread busy. */
  readonly #failures = new LRUCache<string, { count: number; restsUntil: number }>({ max: 4096 })
  #waiting = 0
  #worker: Worker | undefined
  #idle: NodeJS.Timeout | undefined

  constructor(log: Logger, maxTime = MAX_MS) {
    this.#log = log
    this.#maxTime = maxTime
  }

  async render(
    snippet: Renderable,
    { extension, reading = {}, place, ...asked }: RenderOptions,
  ): Promise<View> {
    const hints = hintsFor(snippet, asked.chosen?.toLowerCase(), extension)
    const [first] = hints
    if (first === 'text') return { language: 'text' }
    const chosen = asked.chosen ? first : undefined
    const key = JSON.stringify([formatUid(snippet.uid), place?.path, chosen, hints, reading])
    const view = await this.#viewOf(key, { text: snippet.text, hints, chosen, reading, place })
    if (typeof view !== 'string') return view
    return { language: first === 'ansi' ? 'ansi' : 'text', remark: first === undefined ? undefined : view }
  }

  /** The change between the files of two snippets, which have these uids. */
  async compare(uids: Uint8Array[], request: ChangeRequest): Promise<View> {
    const view = await this.#viewOf(uids.map(formatUid).join(), request)
    return typeof view === 'string' ? { language: 'diff', remark: view } : view
  }

  async stop(): Promise<void> {
    const worker = this.#worker
    this.#worker = undefined
    clearTimeout(this.#idle)
    await worker?.terminate()
  }

  async #viewOf(key: string, request: RenderRequest): Promise<View | 'busy' | 'too large'> {
    const known = (): View | 'too large' | undefined =>
      (this.#failures.get(key)?.restsUntil ?? 0) > performance.now() ? 'too large' : this.#cache.get(key)
    const make = async (): Promise<View | 'too large'> => this.#remember(key, await this.#run(request))
    const view = known()
    if (view) return view
    if (this.#waiting >= MAX_WAITING) return 'busy'
    this.#waiting++
    return this.#turns(() => known() ?? make()).finally(() => this.#waiting--)
  }

  async #run(request: RenderRequest): Promise<View | undefined> {
    clearTimeout(this.#idle)
    try {
      if (!this.#worker) {
        this.#worker = new Worker(new URL('./worker.js', import.meta.url), {
          resourceLimits: { maxOldGenerationSizeMb: 192 },
        }).on('error', ignore)
        await nextMessage(this.#worker, LOADING_MS)
      }
      this.#worker.postMessage(request)
      let view: Message = 'ready'
      while (typeof view === 'string')
        view = await nextMessage(this.#worker, view === 'loading' ? LOADING_MS : this.#maxTime)
      this.#idle = setTimeout(() => void this.stop(), IDLE_MS).unref()
      return view
    } catch (error) {
      this.#log.debug({ err: error }, 'a text is shown plain')
      await this.stop()
      return undefined
    }
  }

  #remember(key: string, view: View | undefined): View | 'too large' {
    if (view) {
      this.#cache.set(key, view)
      return view
    }
    const count = (this.#failures.get(key)?.count ?? 0) + 1
    const rest = count === 1 ? 0 : Math.min(LONGEST_REST_MS, FIRST_REST_MS * 2 ** (count - 2))
    this.#failures.set(key, { count, restsUntil: performance.now() + rest })
    return 'too large'
  }
}
