/** The viewer's Share panel. It offers what works from another machine, and says so when something does not. */
import type { FastifyRequest } from 'fastify'
import { renderSVG } from 'uqr'
import { shellQuoteFor } from '../../common/format.js'
import { scopeOfUrl, WHERE } from '../../common/net/scope.js'
import { scopeOfTicket } from '../../snippet/ticket.js'
import type { Site } from '../options.js'
import { scopeOfClient } from '../reach.js'
import { linkOf } from '../route.js'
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

export function linkAndTicket({ url, ticket }: Sharing): Html {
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
    <code class="command link">${url}</code>
    <p>This link works ${WHERE[scopeOfUrl(url)]}.</p>
    <button class="scripted" data-copy="link">Copy link</button>
  </div>${command}`
}

export function sharePanel(sharing: Sharing): Html {
  const { url, ticket } = sharing
  const scanTicket = scopeOfUrl(url) === 'loopback' && ticket !== null && scopeOfTicket(ticket) !== 'loopback'
  const qr = new Html(renderSVG(scanTicket ? ticket : url, { border: 3 }))
  return html`
<div id="share" class="card panel" role="dialog" aria-label="Share" popover>
  <div class="qr" role="img" aria-label="A QR code of the ${scanTicket ? 'ticket' : 'link'}">${qr}</div>
  ${scanTicket && html`<p>This code holds the ticket.</p>`}
  ${linkAndTicket(sharing)}
</div>`
}
