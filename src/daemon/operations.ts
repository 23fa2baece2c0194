/** What a command can ask of a node, whether the daemon runs that node or the command opened it itself. */
import * as z from 'zod'
import { invalidOption, quote } from '../common/errors.js'
import { ignore } from '../common/async.js'
import { formatTime } from '../common/format.js'
import { withTicket } from '../node/index.js'
import type { Source } from '../snippet/documents/history.js'
import { filesOf } from '../snippet/files/form.js'
import { formatReference, parseReference } from '../snippet/reference.js'
import { formatUid, isTicket } from '../snippet/uid.js'
import { DOCUMENT_OPERATIONS } from './document-operations.js'
import { LIST_OPERATIONS } from './list-operations.js'
import {
  content,
  none,
  onSnippet,
  operation,
  uid,
  waysIfAny,
  waysToShare,
  type Context,
  type Operation,
} from './operation.js'
import { describeSnippet } from './snippet-json.js'

export type { Context }

/** The reference in a link or a ticket, in its plain form. */
const plain = (input: string): string => formatReference(parseReference(input))

const NO_PEER_TOLD = { code: 'NO_HOLDER_TOLD', message: 'It is withdrawn here, but no peer could be told.' }

const uids = z.object({ uids: z.array(z.string()) })
const flag = z.boolean().optional()

const add = operation(
  z.object({ text: content, name: z.string().optional(), expires: z.string().optional(), sign: flag }),
  async ({ text, ...options }, context) => {
    const { node, signal, progress: onProgress } = context
    const published = await node.publish(text, { ...options, signal }, { onProgress })
    const { copies, token, editKey, author, problem } = published
    const uid = formatUid(published.uid)
    const { url, ticket } = await waysIfAny(uid, context)
    return { uid, url, copies, token, editKey, ticket, author, problem, wanted: context.copies }
  },
)

const OPERATIONS = {
  add,
  /** The daemon of an earlier release would take `add`, and not sign, or refuse files without saying why. */
  addSignedOrFiles: add,
  ref: onSnippet(
    uid.extend({
      revision: z.union([z.int().min(1), z.literal('latest')]).optional(),
      withFiles: flag,
      isLocal: flag,
      looksAhead: z.union([z.boolean(), z.literal('if revised')]).optional(),
    }),
    async (
      { uid, revision, withFiles, isLocal, looksAhead: looks },
      { node, signal, progress: onProgress },
    ) => {
      const looksAhead =
        looks === 'if revised' ? Boolean(node.documents.revisedFrom(parseReference(uid).uid)) : looks
      const input = revision === undefined ? uid : formatReference({ ...parseReference(uid), revision })
      return describeSnippet(await node.read(input, { signal, onProgress, looksAhead, isLocal }), {
        withFiles,
      })
    },
  ),
  share: onSnippet(uid, async (args, context) => {
    const { node, signal, progress: onProgress } = context
    const snippet = await node.read(args.uid, { signal, onProgress })
    const ways = await waysToShare(plain(args.uid), context)
    const isFixed = parseReference(args.uid).revision === undefined
    const first = isFixed ? node.documents.revisedFrom(snippet.uid) : undefined
    const latest = first && formatReference({ uid: first, revision: 'latest' })
    return { uid: formatUid(snippet.uid), ...ways, files: filesOf(snippet)?.length, latest }
  }),
  ...DOCUMENT_OPERATIONS,
  ...LIST_OPERATIONS,

  withdraw: onSnippet(
    uid.extend({ token: z.string().optional(), editKey: z.string().optional() }),
    async ({ uid, ...secrets }, { node, daemon, signal }) => {
      const target = await node.documents.targetOf(uid, { signal })
      const revisions = node.documents.countRevisions(target.exact) || undefined
      const first = node.documents.firstOf(target.exact)
      const { told, problem } = await node.withdraw(target.exact, { ...secrets, signal })
      // A node that knows peers and reaches none cannot tell whether there are copies.
      const untold = problem ?? (!daemon && node.isCutOff ? NO_PEER_TOLD : undefined)
      return {
        uid: formatReference(target),
        told,
        revisions,
        document: first && formatUid(first),
        problem: untold,
      }
    },
  ),
  pin: onSnippet(uid, async ({ uid }, { node, signal, progress: onProgress }) => {
    const reference = parseReference(uid)
    const pin = (source: Source): ReturnType<typeof node.documents.pin> =>
      node.documents.pin(source, reference)
    const isElsewhere = isTicket(uid) && (reference.revision !== undefined || !(await node.has(uid)))
    const options = { signal, onProgress }
    const { uid: pinned, unconfirmed } = await (isElsewhere
      ? withTicket(uid, options, pin)
      : pin(node.documents.sources.open(options)))
    const { expires } = await node.find(pinned)
    return {
      uid: formatUid(pinned),
      expires: expires === null ? undefined : formatTime(expires),
      unconfirmed,
    }
  }),
  unpin: onSnippet(uid, async ({ uid }, { node }) => {
    await node.unpin(uid)
    return { uid: plain(uid) }
  }),
  deny: operation(uids, async (args, { node }) => {
    const { firsts, skipped } = await node.denyAll(args.uids)
    return { firsts: firsts.map(formatUid), skipped }
  }),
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
  status: operation(none, async (_, { node, daemon, http, standsInFor }) => {
    const status = await node.status()
    return {
      daemon,
      data: standsInFor ?? node.dataFolder,
      http,
      ...status,
      peerId: standsInFor ? null : status.peerId,
    }
  }),
}

type Operations = typeof OPERATIONS
export type OperationName = keyof Operations
export type ArgsOf<Name extends OperationName> = Parameters<Operations[Name]['run']>[0]
export type ResultOf<Name extends OperationName> = Awaited<ReturnType<Operations[Name]['run']>>

const REQUEST = z.object({ operation: z.string(), args: z.unknown() })

export async function perform(request: unknown, context: Context): Promise<unknown> {
  const { operation: name = '', args } = REQUEST.safeParse(request).data ?? {}
  if (!Object.hasOwn(OPERATIONS, name)) {
    throw invalidOption(`The daemon does not know ${quote(name)}. If pass-tech was upgraded, restart it.`)
  }
  const chosen: Operation<unknown, unknown> = OPERATIONS[name as OperationName]
  const checked = chosen.args.safeParse(args)
  if (!checked.success) throw invalidOption(`The arguments of ${name} are not of the right form.`)
  return chosen.run(checked.data, context)
}
