/** The viewer's Share panel. It offers what works from another machine, and says so when something does not. */
import type { FastifyRequest } from 'fastify'
import { renderSVG } from 'uqr'
import { shellQuoteFor } from '../../common/format.js'
import { scopeOfUrl, type Scope } from '../../common/net/scope.js'
import { scopeOfTicket } from '../../snippet/ticket.js'
import { formatUid } from '../../snippet/uid.js'
import type { Site } from '../options.js'
import { scopeOfClient } from '../reach.js'
import { linkOf } from '../route.js'
import { html, Html } from './html.js'

export interface Sharing {
  url: string
  ticket: string | null
}

const WHERE: Record<Scope, string> = {
  loopback: 'only on this machine',
  private: 'only on this local network',
  public: 'on other machines too',
}

/** A visitor on this machine is offered the link for other machines, if there is one. */
export async function sharingFor(site: Site, request: FastifyRequest, uid: Uint8Array): Promise<Sharing> {
  const visitor = scopeOfClient(request)
  const used = linkOf(site, request)
  const outside = visitor === 'loopback' && scopeOfUrl(used) === 'loopback' ? site.outsideLink() : used
  const link = scopeOfUrl(outside) === 'loopback' ? used : outside
  return { url: `${link}/${formatUid(uid)}`, ticket: await site.node.ticket(uid, visitor) }
}

export function sharePanel({ url, ticket }: Sharing): Html {
  const linkScope = scopeOfUrl(url)
  const scanTicket = linkScope === 'loopback' && ticket !== null && scopeOfTicket(ticket) !== 'loopback'
  const qr = new Html(renderSVG(scanTicket ? ticket : url, { border: 3 }))
  const link = html`
  <code id="link" class="command">${url}</code>
  <p>This link works ${WHERE[linkScope]}.</p>
  <button id="copy-link" class="scripted">Copy link</button>`
  const mark = shellQuoteFor(ticket ?? '')
  const command =
    ticket !== null &&
    html`
  <code class="command">pass-tech ref ${mark}<span id="ticket">${ticket}</span>${mark}</code>
  <p>This ticket reads the text ${WHERE[scopeOfTicket(ticket)]}.</p>
  <button id="copy-ticket" class="scripted">Copy ticket</button>`
  return html`
<div id="share" class="card panel" role="dialog" aria-label="Share" popover>
  <div class="qr" role="img" aria-label="A QR code of the ${scanTicket ? 'ticket' : 'link'}">${qr}</div>
  ${scanTicket ? [command, link] : [link, command]}
</div>`
}
