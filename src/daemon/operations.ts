/** What a command can ask of a node, whether the daemon runs that node or the command opened it itself. */
import { z } from 'zod'
import { PassTechError, quote } from '../common/errors.js'
import { farthestFirst, scopeOfUrl } from '../common/net/scope.js'
import { ignore } from '../common/async.js'
import type { Progress } from '../common/progress.js'
import { readTicket, type Node } from '../node/index.js'
import { parseTicket } from '../snippet/ticket.js'
import { formatUid, isTicket, parseUid } from '../snippet/uid.js'
import { describeSnippet, describeTimes } from './snippet-json.js'

export interface Context {
  node: Node
  /** Whether a daemon runs the node. */
  daemon: boolean
  /** The link that people use for the gateway, if there is one. */
  http: string | null
  /** The gateway's link that works from the most machines. */
  outsideLink?: (() => string) | undefined
  /** Ends the daemon, and resolves once the data folder is free. */
  stop?: () => Promise<void>
  signal?: AbortSignal
  progress?: Progress
}

interface Operation<Args, Result> {
  args: z.ZodType<Args>
  run(args: Args, context: Context): Promise<Result>
}

function operation<Args, Result>(
  args: z.ZodType<Args>,
  run: Operation<Args, Result>['run'],
): Operation<Args, Result> {
  return { args, run }
}

/** An operation on one snippet, which may be named by a prefix if it is held here. */
function onSnippet<Args extends { uid: string }, Result>(
  args: z.ZodType<Args>,
  run: Operation<Args, Result>['run'],
): Operation<Args, Result> {
  return operation(args, async (given, context) =>
    run({ ...given, uid: await context.node.catalogue.complete(given.uid) }, context),
  )
}

/** The same for one that has nothing to tell but the uid's plain text form. */
function onUid<Args extends { uid: string }>(
  args: z.ZodType<Args>,
  run: (args: Args, context: Context) => Promise<void>,
): Operation<Args, { uid: string }> {
  return onSnippet(args, async (given, context) => {
    await run(given, context)
    return { uid: formatUid(parseUid(given.uid)) }
  })
}

const NO_PEER_TOLD = { code: 'NO_HOLDER_TOLD', message: 'It is withdrawn here, but no peer could be told.' }

const none = z.object({})
const uid = z.object({ uid: z.string() })
const uids = z.object({ uids: z.array(z.string()) })

/** The best link to a snippet, on this node's gateway or on one that it joined by URL, and its ticket. */
async function waysToShare(
  uid: string,
  { node, outsideLink }: Context,
): Promise<{ url: string | null; ticket: string | null }> {
  const joined = (await node.peers()).flatMap(({ url, connected }) => (connected && url) || [])
  const [gateway] = farthestFirst(outsideLink ? [outsideLink(), ...joined] : joined, scopeOfUrl)
  return { url: gateway ? `${gateway}/${uid}` : null, ticket: await node.ticket(uid) }
}

const OPERATIONS = {
  add: operation(
    z.object({ text: z.string(), name: z.string().optional(), expires: z.string().optional() }),
    async ({ text, ...options }, context) => {
      const { node, signal, progress: onProgress } = context
      const { copies, token, problem, ...published } = await node.publish(
        text,
        { ...options, signal },
        { onProgress },
      )
      const uid = formatUid(published.uid)
      // The snippet exists, so its uid and token must be told even if the node has stopped meanwhile.
      const { url = null, ticket = null } = (await waysToShare(uid, context).catch(ignore)) ?? {}
      return { uid, url, copies, token, ticket, problem }
    },
  ),
  ref: onSnippet(uid, async (args, { node, signal, progress: onProgress }) =>
    describeSnippet(await node.read(args.uid, { signal, onProgress })),
  ),
  share: onSnippet(uid, async (args, context) => {
    const { node, signal, progress: onProgress } = context
    const uid = formatUid((await node.read(args.uid, { signal, onProgress })).uid)
    return { uid, ...(await waysToShare(uid, context)) }
  }),
  list: operation(
    z.object({ limit: z.int().min(1).max(1000), before: z.int().optional() }),
    async (args, { node }) => {
      const page = await node.catalogue.list(args.limit, args.before)
      const snippets = page.map(({ uid, entry, copies, firstLine }) => {
        return {
          uid: formatUid(uid),
          name: entry.name,
          bytes: entry.size,
          ...describeTimes(entry),
          copies,
          firstLine,
        }
      })
      return { snippets, next: page.at(-1)?.entry.order }
    },
  ),

  withdraw: onSnippet(
    uid.extend({ token: z.string().optional() }),
    async ({ uid, token }, { node, daemon, signal }) => {
      const { told, problem } = await node.withdraw(uid, { token, signal })
      // A node that knows peers and reaches none cannot tell whether there are copies.
      const untold = problem ?? (!daemon && node.isCutOff ? NO_PEER_TOLD : undefined)
      return { uid: formatUid(parseUid(uid)), told, problem: untold }
    },
  ),
  pin: onUid(uid, async ({ uid }, { node, signal, progress: onProgress }) => {
    if (!isTicket(uid) || (await node.has(parseTicket(uid).uid))) return node.pin(uid, { signal, onProgress })
    return node.keep(await readTicket(uid, { signal, onProgress }))
  }),
  unpin: onUid(uid, ({ uid }, { node }) => node.unpin(uid)),
  deny: operation(uids, (args, { node }) => node.denyAll(args.uids)),
  allow: operation(uids, (args, { node }) => node.allowAll(args.uids)),

  backup: operation(z.object({ folder: z.string() }), ({ folder }, { node, progress = ignore }) =>
    node.dataTools.backUp(folder, progress),
  ),
  export: operation(z.object({ after: z.string().optional() }), ({ after }, { node }) =>
    Promise.resolve(node.dataTools.exportPage(after)),
  ),
  import: operation(z.object({ lines: z.array(z.string()) }), ({ lines }, { node }) =>
    node.dataTools.importLines(lines),
  ),
  check: operation(z.object({ repair: z.boolean() }), ({ repair }, { node, signal, progress = ignore }) =>
    node.dataTools.check(repair, progress, signal),
  ),

  drain: operation(none, (_, { node, signal, progress }) =>
    node.tryToDrain({ signal, onProgress: progress }),
  ),

  stop: operation(none, async (_, { stop }) => stop?.()),
  join: operation(z.object({ address: z.string() }), async ({ address }, { node, signal }) => ({
    peerId: await node.join(address, { signal }),
  })),
  leave: operation(z.object({ peer: z.string() }), ({ peer }, { node }) => node.leave(peer)),
  peers: operation(none, (_, { node }) => node.peers()),
  status: operation(none, async (_, { node, daemon, http }) => ({
    daemon,
    data: node.dataFolder,
    http,
    ...(await node.status()),
  })),
}

type Operations = typeof OPERATIONS
export type OperationName = keyof Operations
export type ArgsOf<Name extends OperationName> = Parameters<Operations[Name]['run']>[0]
export type ResultOf<Name extends OperationName> = Awaited<ReturnType<Operations[Name]['run']>>

const REQUEST = z.object({ operation: z.string(), args: z.unknown() })

export async function perform(request: unknown, context: Context): Promise<unknown> {
  const { operation: name = '', args } = REQUEST.safeParse(request).data ?? {}
  if (!Object.hasOwn(OPERATIONS, name)) {
    throw new PassTechError(
      'INVALID_OPTION',
      `The daemon does not know ${quote(name)}. If pass-tech was upgraded, restart it.`,
    )
  }
  const chosen: Operation<unknown, unknown> = OPERATIONS[name as OperationName]
  const checked = chosen.args.safeParse(args)
  if (!checked.success)
    throw new PassTechError('INVALID_OPTION', `The arguments of ${name} are not of the right form.`)
  return chosen.run(checked.data, context)
}
