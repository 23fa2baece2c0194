/** Highlighting can take for ever on the wrong input, so it runs in a thread that is ended when its time is up. */
import { once } from 'node:events'
import { Worker } from 'node:worker_threads'
import { LRUCache } from 'lru-cache'
import pLimit from 'p-limit'
import { ignore } from '../../common/async.js'
import { hasEscapes } from '../../common/escapes.js'
import type { Logger } from '../../common/log.js'
import type { Snippet } from '../../snippet/record.js'
import { formatUid } from '../../snippet/uid.js'
import { hasProgressLine } from '../page/lines.js'

export interface RenderRequest {
  text: string
  /** Names for the language, best first. */
  hints: string[]
  /** The hint that the reader gave, if any. */
  chosen: string | undefined
}

export interface View {
  /** A highlight.js language, or `text`, `ansi`, `csv`, `tsv`, `rendered` Markdown or `formatted` JSON. */
  language: string
  /** Without it, the text is shown plain. */
  markup?: string
  /** What is shown in place of the snippet's own text. */
  text?: string
  /** Why it is not shown as its language would be. */
  remark?: 'too large' | 'busy' | 'no table' | 'no JSON' | undefined
}

type Renderable = Pick<Snippet, 'uid' | 'name' | 'text'>

const MAX_CHARACTERS = 512 * 1024
const MAX_MS = 1500
const LOADING_MS = 15_000
const MAX_WAITING = 8
const IDLE_MS = 60_000
const CACHE_CHARACTERS = 4 * 1024 * 1024

const MARKDOWN = /^(md|markdown|mdown|mkd)$/

function hintsFor({ name, text }: Renderable, chosen?: string, extension?: string): string[] {
  const file = name?.toLowerCase().replace(/.*[/\\]/, '') ?? ''
  const byName = [
    extension?.toLowerCase(),
    file.includes('.') ? file.replace(/.*\./, '') : /^(make|docker)file$/.exec(file)?.[0],
  ]
  const named = byName.flatMap((hint) => hint?.replace(MARKDOWN, 'rendered') ?? [])
  const isLog = named.every((hint) => /^(txt|log|out)$/.test(hint))
  const isTable = /^[ct]sv$/.test(named[0] ?? '')
  const isTerminal = !isTable && (hasEscapes(text) || (isLog && hasProgressLine(text)))
  return [...(chosen ? [chosen] : []), ...(isTerminal ? ['ansi'] : []), ...named].map((hint) =>
    hint.replace(/^(txt|log|plaintext)$/, 'text'),
  )
}

type Message = View | 'loading' | 'ready'

async function nextMessage(worker: Worker, ms: number): Promise<Message> {
  const [message] = (await once(worker, 'message', { signal: AbortSignal.timeout(ms) })) as [Message]
  return message
}

export class Renderer {
  readonly #log: Logger
  readonly #maxTime: number
  readonly #turns = pLimit(1)
  /** It also remembers what ran out of time, so that one text cannot keep the thread busy. */
  readonly #cache = new LRUCache<string, View>({
    maxSize: CACHE_CHARACTERS,
    sizeCalculation: ({ markup = '', text = '' }, key) => 256 + key.length + markup.length + text.length,
  })
  #waiting = 0
  #worker: Worker | undefined
  #idle: NodeJS.Timeout | undefined

  constructor(log: Logger, maxTime = MAX_MS) {
    this.#log = log
    this.#maxTime = maxTime
  }

  async render(
    snippet: Renderable,
    { chosen: asked, extension }: { chosen?: string; extension?: string },
  ): Promise<View> {
    const { text } = snippet
    const chosen = asked?.toLowerCase()
    const hints = hintsFor(snippet, chosen, extension)
    const [first] = hints
    if (first === 'text') return { language: 'text' }
    const plain: View = {
      language: first === 'ansi' ? 'ansi' : 'text',
      remark: first === undefined ? undefined : 'too large',
    }
    if (text.length > MAX_CHARACTERS) return plain

    const key = JSON.stringify([formatUid(snippet.uid), chosen, hints])
    const known = this.#cache.get(key)
    if (known) return known
    if (this.#waiting >= MAX_WAITING) return { ...plain, remark: plain.remark && 'busy' }
    this.#waiting++
    return this.#turns(
      async () =>
        this.#cache.get(key) ?? this.#remember(key, (await this.#run({ text, hints, chosen })) ?? plain),
    ).finally(() => this.#waiting--)
  }

  async stop(): Promise<void> {
    const worker = this.#worker
    this.#worker = undefined
    clearTimeout(this.#idle)
    await worker?.terminate()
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

  #remember(key: string, view: View): View {
    this.#cache.set(key, view)
    return view
  }
}
