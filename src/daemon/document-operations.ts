/** The operations on documents, and on the author key. */
import * as z from 'zod'
import { invalidOption } from '../common/errors.js'
import { describeLoss, historyJsonOf } from '../node/index.js'
import { asReading } from '../snippet/documents/resolve.js'
import { filesOf } from '../snippet/files/form.js'
import type { Snippet } from '../snippet/record.js'
import { formatReference, parseReference } from '../snippet/reference.js'
import { formatUid } from '../snippet/uid.js'
import { content, none, onSnippet, operation, uid, waysIfAny } from './operation.js'
import { describeSnippet } from './snippet-json.js'

const keyed = uid.extend({ editKey: z.string().optional() })

export const DOCUMENT_OPERATIONS = {
  update: onSnippet(
    keyed.extend({
      text: content,
      name: z.string().optional(),
      message: z.string().optional(),
      base: z.union([z.int(), z.string()]).optional(),
    }),
    async ({ uid, text, ...options }, context) => {
      const { node, signal, progress: onProgress } = context
      let replacedFiles: number | undefined
      const onReplace = (before: Snippet): void => {
        if (typeof text === 'string') replacedFiles = filesOf(before)?.length
      }
      const {
        first,
        uid: made,
        revision,
        ...rest
      } = await node.revise(uid, text, { ...options, signal }, { onProgress, onReplace })
      const latest = formatReference({ uid: first, revision: 'latest' })
      return {
        uid: formatUid(made),
        revision,
        latest,
        ...(await waysIfAny(latest, context)),
        ...rest,
        replacedFiles,
        wanted: context.copies,
      }
    },
  ),
  /** The newest revision, if it may be revised from here. */
  revisable: onSnippet(keyed, async ({ uid, editKey }, { node, signal }) => {
    const { uid: named, revision } = parseReference(uid)
    const { history, newest } = await node.documents.reviser.open(named, { editKey, signal })
    const first = formatUid(history.first.uid)
    if (typeof revision === 'number' && revision !== newest.number)
      throw invalidOption(
        `Only the newest revision can be edited, and that is ${newest.number}. To go back to an older one, save it with "pass-tech ref ${first}:${revision} -o PATH", and publish that with "update".`,
      )
    const snippet = describeSnippet(asReading(await history.snippet(newest.uid)), { withFiles: true })
    return { first, snippet }
  }),
  history: onSnippet(uid.extend({ isLocal: z.boolean().optional() }), async (args, { node, signal }) => {
    const listing = await node.documents.list(parseReference(args.uid).uid, { signal, isLocal: args.isLocal })
    const lost = listing.items.filter((item) => item.superseded && node.documents.wasMadeHere(item.uid))
    return {
      items: historyJsonOf(listing),
      losses: lost.map(({ uid, revision }) => describeLoss({ uid, number: revision }).message),
    }
  }),
  author: operation(none, (_, { node }) => Promise.resolve({ author: node.author })),
  exportKeys: operation(none, (_, { node }) =>
    Promise.resolve({ author: node.author, keys: node.documents.exportKeys() }),
  ),
  importKeys: operation(z.object({ keys: z.string() }), ({ keys }, { node }) => {
    node.documents.importKeys(keys)
    return Promise.resolve({ author: node.author })
  }),
}
