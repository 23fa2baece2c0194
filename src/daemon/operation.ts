/** What the operations of the control socket are made of. */
import * as z from 'zod'
import { ignore } from '../common/async.js'
import { farthestFirst, scopeOfUrl } from '../common/net/scope.js'
import type { Progress } from '../common/progress.js'
import type { Node } from '../node/index.js'

export interface Context {
  node: Node
  /** Whether a daemon runs the node. */
  daemon: boolean
  /** The link that people use for the gateway, if there is one. */
  http: string | null
  /** The gateway's link that works from the most machines. */
  outsideLink?: (() => string) | undefined
  /** The copies that each snippet should have. */
  copies?: number
  /** The data folder that has no node yet, if this node only stands in for one. */
  standsInFor?: string | undefined
  /** Ends the daemon, and resolves once the data folder is free. */
  stop?: () => Promise<void>
  signal?: AbortSignal
  progress?: Progress
}

export interface Operation<Args, Result> {
  args: z.ZodType<Args>
  run(args: Args, context: Context): Promise<Result>
}

export function operation<Args, Result>(
  args: z.ZodType<Args>,
  run: Operation<Args, Result>['run'],
): Operation<Args, Result> {
  return { args, run }
}

/** An operation on one snippet, which may be named by a prefix if it is held here. */
export function onSnippet<Args extends { uid: string }, Result>(
  args: z.ZodType<Args>,
  run: Operation<Args, Result>['run'],
): Operation<Args, Result> {
  return operation(args, async (given, context) =>
    run({ ...given, uid: await context.node.catalogue.complete(given.uid) }, context),
  )
}

export const none = z.object({})
export const uid = z.object({ uid: z.string() })
export const content = z.union([
  z.string(),
  z.array(z.object({ path: z.string(), text: z.string(), executable: z.boolean() })),
])

interface Ways {
  url: string | null
  ticket: string | null
}

/** The best link for a reference, on this node's gateway or on one that it joined by URL, and its ticket. */
export async function waysToShare(reference: string, { node, outsideLink }: Context): Promise<Ways> {
  const joined = (await node.peers()).flatMap(({ url, connected }) => (connected && url) || [])
  const [gateway] = farthestFirst(outsideLink ? [outsideLink(), ...joined] : joined, scopeOfUrl)
  return { url: gateway ? `${gateway}/${reference}` : null, ticket: await node.ticket(reference) }
}

/** For what has just been published, which must be told even if the node has stopped meanwhile. */
export const waysIfAny = async (reference: string, context: Context): Promise<Ways> =>
  (await waysToShare(reference, context).catch(ignore)) ?? { url: null, ticket: null }
