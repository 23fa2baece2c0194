import type { FastifyReply } from 'fastify'
import * as z from 'zod'
import { History } from '../../snippet/documents/history.js'
import { ignore } from '../../common/async.js'
import { filesOf } from '../../snippet/files/form.js'
import { parseReference } from '../../snippet/reference.js'
import { formatUid, parseUid } from '../../snippet/uid.js'
import type { Sender } from '../download/sender.js'
import { whileClientWaits } from '../download/stream.js'
import {
  blankFile,
  refusalOfSecrets,
  type Base,
  type Draft,
  type Refusal,
  type Submission,
} from '../editor/draft.js'
import { receiveDraft } from '../editor/fields.js'
import { OVER, Publisher, randomId } from '../editor/publisher.js'
import { toHttpError } from '../errors.js'
import { VARY, wantsPage } from '../negotiate.js'
import type { Site } from '../options.js'
import { editorForm, firstExpiry, type Circumstances } from '../page/editor.js'
import { frontPage, MINE } from '../page/front.js'
import { changeLines } from '../page/history.js'
import { html } from '../page/html.js'
import { sendPage } from '../page/layout.js'
import { publishedPage } from '../page/published.js'
import { sharingFor } from '../page/share.js'
import { addressesFor } from '../reach.js'
import { linkOf, optionalText, route, TEXT, type Exchange, type Route } from '../route.js'
import type { Intake } from '../upload/intake.js'
import type { Compare } from './changes.js'
import { PLAIN_OR_PAGE } from './reads.js'
import { frontList } from './snippets.js'

const START = z.object({
  from: optionalText('The uid of a snippet to edit as new'),
  edit: optionalText('The uid of a snippet whose newest revision is to be edited'),
  draft: optionalText('The id of a draft that the browser keeps'),
})

/** A form comes again with other content after Back, but also on a reload if a file in it has changed. */
const USED: Refusal = {
  code: 'USED',
  message:
    'Nothing was published now, since this form has been published before. Press Publish again to publish this too.',
}

function usage({ readOnly, writeToken }: Site, link: string): string {
  const read = `Read       curl ${link}/UID\n           One of its files is at /raw/UID/PATH, and all are at /zip/UID.\n`
  const publish = `Publish    curl --data-binary @FILE '${link}/?name=NAME&expires=7d'\n           COMMAND | curl --data-binary @- ${link}\n           curl -F file=@FILE -F file=@OTHER ${link}\n`
  const withdraw = `Withdraw   curl -X DELETE -H 'Authorization: Bearer TOKEN' ${link}/UID\n           Publishing gives the token in the Withdraw-Token header: add -i to see it.\n`
  const revise = `Revise     curl --data-binary @FILE -H 'Edit-Key: KEY' ${link}/revisions/UID\n           Publishing gives the key in the Edit-Key header. The newest revision is at /UID:latest.\n`
  const token =
    writeToken === null
      ? ''
      : "           This gateway needs its write token: add -H 'Authorization: Bearer SECRET'.\n"
  return `pass-tech shares public text across a federation of nodes.\n\n${readOnly ? read : publish + token + read + revise + withdraw}API        ${link}/openapi.json\n`
}

export function editorRoutes(site: Site, { read }: Sender, compare: Compare, intake: Intake): Route[] {
  const { node, lifetimes } = site
  const publisher = new Publisher(site)

  /** It goes by the log, as the check of a base does, also if the newest text cannot be had. */
  async function newestOf({ reply }: Exchange<unknown>, uid: Uint8Array): Promise<Base> {
    const history = await whileClientWaits(reply.raw, History.open(node.documents.sources.open(), uid))
    const newest = await whileClientWaits(reply.raw, history.newest())
    return { first: formatUid(history.first.uid), uid: formatUid(newest.uid), revision: newest.number }
  }

  async function firstDraft(exchange: Exchange<z.infer<typeof START>>): Promise<Draft> {
    const { from, edit } = exchange.query
    const base = edit === undefined ? null : await newestOf(exchange, parseReference(edit).uid)
    const source = base?.uid ?? from
    const snippet = source === undefined ? undefined : (await read(exchange, source)).snippet
    const files = (snippet && filesOf(snippet)) ?? [{ ...blankFile(), text: snippet?.text ?? '' }]
    return {
      name: snippet?.name ?? '',
      files,
      expires: firstExpiry(lifetimes, snippet?.expires),
      base,
      message: '',
    }
  }

  async function sendEditor(
    { request, reply }: Exchange<unknown>,
    sent: Partial<Submission> & { draft: Draft },
    circumstances: Circumstances,
  ): Promise<FastifyReply> {
    const submission = { id: randomId(), stamp: '', editKey: '', agreed: [], ...sent, since: publisher.now() }
    const form = site.readOnly ? undefined : editorForm(site, submission, circumstances)
    const [address = node.webPort && linkOf(site, request)] = addressesFor(request, node.addresses)
    const [status, signed] = await Promise.all([node.status(), frontList(node)])
    return sendPage(reply, frontPage({ status, address, form, signed }))
  }

  /** Shows the writer what the revision that came first has changed. */
  async function conflictWith(exchange: Exchange<unknown>, base: Base): Promise<Refusal> {
    const { uid, revision } = await newestOf(exchange, parseUid(base.first))
    const comparison = await compare(exchange, base.uid, uid).catch(ignore)
    return {
      code: 'CONFLICT',
      message: `Nothing was published, since the newest revision is now ${revision}, and your text was made from revision ${base.revision}. Your text is kept. Bring in what you want of the other, and tick the box.`,
      question: { value: OVER + uid, label: `Publish my text in place of revision ${revision}` },
      rival:
        html`<p class="remark"><a href="${uid}" target="_blank">Revision ${revision}</a> came first.</p>${comparison && [...changeLines(comparison)]}`
          .markup,
    }
  }

  async function refusalFor(
    exchange: Exchange<unknown>,
    error: unknown,
    { base }: Draft,
  ): Promise<[number, Refusal]> {
    const { status, code, message } = toHttpError(error)
    if (status === 500) site.log.error({ err: error }, 'an HTTP request failed')
    const conflict =
      base && code === 'CONFLICT' ? await conflictWith(exchange, base).catch(ignore) : undefined
    return [status, conflict ?? { code, message }]
  }

  return [
    route({
      method: 'GET',
      path: '/',
      summary: 'The editor for a browser, a usage text for anything else',
      query: START,
      success: [200, 'The editor or the usage text', PLAIN_OR_PAGE],
      async handle(exchange) {
        const { request, reply } = exchange
        void reply.header('vary', VARY)
        if (!wantsPage(request)) return reply.type(TEXT).send(usage(site, linkOf(site, request)))
        return sendEditor(
          exchange,
          { draft: await firstDraft(exchange) },
          { isRestored: exchange.query.draft !== undefined },
        )
      },
    }),
    route({
      method: 'GET',
      path: '/mine',
      success: [200, 'The page of what a browser keeps'],
      handle: ({ reply }) => sendPage(reply, MINE),
    }),
    route({
      method: 'GET',
      path: '/publish',
      success: [200, "For the editor's script: the gateway's time"],
      handle: ({ request, reply }) =>
        wantsPage(request)
          ? reply.redirect('./', 303)
          : reply.header('cache-control', 'no-store').send({ since: publisher.now() }),
    }),
    route({
      method: 'POST',
      path: '/publish',
      success: [201, "The outcome of publishing the editor's draft. A refused form comes back filled"],
      async handle(exchange) {
        const { request, reply } = exchange
        const { submission, held } = await receiveDraft(intake, exchange)
        const { draft, agreed } = submission
        const isForm = wantsPage(request)
        const giveBack = (status: number, refusal: Refusal | undefined, id = submission.id): unknown => {
          void reply.code(status)
          return isForm ? sendEditor(exchange, { ...submission, id }, { refusal }) : refusal
        }
        void reply.header('cache-control', 'no-store')
        const refusal = held ? held.refusal : refusalOfSecrets(draft, agreed)
        if (held ?? refusal) return giveBack(refusal ? 400 : 200, refusal)
        try {
          const outcome = await whileClientWaits(reply.raw, publisher.publish(submission, isForm))
          void reply.code(201)
          if (!isForm) return outcome
          if (outcome.stamp !== submission.stamp) return giveBack(409, USED, randomId())
          const sharing = await sharingFor(
            site,
            request,
            draft.base ? `${outcome.first}:latest` : outcome.uid,
          )
          return sendPage(reply, publishedPage({ ...outcome, sharing }))
        } catch (error) {
          return giveBack(...(await refusalFor(exchange, error, draft)))
        }
      },
    }),
  ]
}
