/** Which form of an answer a client wants. */
import type { FastifyRequest } from 'fastify'
import Negotiator from 'negotiator'

const BROWSER = /^(Mozilla|Opera|Lynx|w3m|E?Links|Dillo|NetSurf)\b/i
/** Programs that fetch a link to show a card of it in a chat or a feed. Signal and iMessage pose as some of these. */
const PREVIEWER =
  /Slackbot-LinkExpanding|Discordbot|TelegramBot|Twitterbot|facebookexternalhit|Facebot|WhatsApp|LinkedInBot|SkypeUriPreview|MicrosoftPreview|Mattermost|Mastodon|Synapse|ZulipURLPreview|Cardyb|redditbot|Iframely|Embedly|Rocket\.Chat|vkShare|Viber|Google-PageRenderer/i

const negotiatorOf = ({ raw }: FastifyRequest): Negotiator => new Negotiator(raw)

/** Some programs, Java's among them, list HTML among all that they take. They are told from browsers, and get text. */
export function wantsPage(request: FastifyRequest): boolean {
  const { accept = '', 'user-agent': agent = '' } = request.headers
  if (!/text\/html/i.test(accept)) return false
  const [best, other] = negotiatorOf(request).mediaTypes(['text/html', 'text/plain'])
  return best === 'text/html' && (!other || BROWSER.test(agent) || accept.includes('application/xhtml+xml'))
}

export function wantsLinkPreview(request: FastifyRequest): boolean {
  const agent = request.headers['user-agent'] ?? ''
  return PREVIEWER.test(agent) && negotiatorOf(request).mediaType(['text/html']) !== undefined
}

export function wantsJson(request: FastifyRequest): boolean {
  if (!/application\/json/i.test(request.headers.accept ?? '')) return false
  return negotiatorOf(request).mediaType(['application/json']) !== undefined
}

/** The compression that a client takes, if any. */
export function codingFor(request: FastifyRequest): 'br' | 'gzip' | undefined {
  const best = negotiatorOf(request).encoding(['br', 'gzip', 'identity'])
  return best === 'br' || best === 'gzip' ? best : undefined
}

export const VARY = 'Accept, User-Agent'
