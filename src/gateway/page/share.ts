/** The viewer's Share panel. It offers what works from another machine, and says so when something does not. */
import type { FastifyRequest } from 'fastify'
import { renderSVG } from 'uqr'
import { shellQuoteFor } from '../../common/format.js'
import { scopeOfUrl, WHERE } from '../../common/net/scope.js'
import { scopeOfTicket } from '../../snippet/ticket.js'
import type { Site } from '../options.js'
import { scopeOfClient } from '../reach.js'
import { linkOf } from '../route.js'
import { MAX_QR_LENGTH, withLines, type LineRange } from './address.js'
import { html, Html } from './html.js'

export interface Sharing {
  url: string
  ticket: string | null
}

/** A visitor on this machine is offered the link for other machines, if there is one. */
export async function sharingFor(site: Site, request: FastifyRequest, uid: string): Promise<Sharing> {
  const visitor = scopeOfClient(request)
  const used = linkOf(site, request)
  const outside = visitor === 'loopback' && scopeOfUrl(used) === 'loopback' ? site.outsideLink() : used
  const link = scopeOfUrl(outside) === 'loopback' ? used : outside
  return { url: `${link}/${uid}`, ticket: await site.node.ticket(uid, visitor) }
}

/** `ending` is what makes the link open one view of the snippet. */
export function linkAndTicket({ url, ticket }: Sharing, ending = ''): Html {
  const mark = shellQuoteFor(ticket ?? '')
  const command =
    ticket !== null &&
    html`
  <div class="way">
    <code class="command">pass-tech ref ${mark}<span class="ticket">${ticket}</span>${mark}</code>
    <p>This ticket reads the text ${WHERE[scopeOfTicket(ticket)]}.</p>
    <button class="scripted" data-copy="ticket">Copy ticket</button>
  </div>`
  return html`
  <div class="way">
    <code data-url="${url}" class="command link">${url}${ending}</code>
    <p>This link works ${WHERE[scopeOfUrl(url)]}.</p>
    <button class="scripted" data-copy="link">Copy link</button>
  </div>${command}`
}

function ways(sharing: Sharing, ending: string): Html {
  const { url, ticket } = sharing
  const scanTicket = scopeOfUrl(url) === 'loopback' && ticket !== null && scopeOfTicket(ticket) !== 'loopback'
  const content = scanTicket ? ticket : url + ending
  const qr = new Html(content.length > MAX_QR_LENGTH ? '' : renderSVG(content, { border: 3 }))
  return html`
<div class="ways ${isNewest(sharing) ? 'newest' : 'exact'}">
  <div class="qr" role="img" aria-label="A QR code of the ${scanTicket ? 'ticket' : 'link'}" ${!scanTicket && html`data-url="${url}"`}>${qr}</div>
  ${scanTicket && html`<p>This code holds the ticket.</p>`}
  ${linkAndTicket(sharing, ending)}
</div>`
}

const isNewest = ({ url }: Sharing): boolean => url.endsWith(':latest')

/** A snippet that can be revised has two sharings. The style sheet shows the one that is ticked. */
export function sharePanel(sharings: Sharing[], view: string, range: LineRange | undefined): Html {
  const choice = (sharing: Sharing, at: number): Html =>
    html`<label><input type="radio" name="which" value="${isNewest(sharing) ? 'newest' : 'exact'}" ${at === 0 && html`checked`}> ${isNewest(sharing) ? 'Always the newest' : 'Exactly this'}</label>`
  return html`
<div id="share" class="card panel" role="dialog" aria-label="Share" popover>
  ${sharings.length > 1 && html`<div class="which" role="radiogroup" aria-label="Which revision">${sharings.map(choice)}</div>`}
  ${sharings.map((sharing) => ways(sharing, withLines(view, range)))}
</div>`
}
