// Reads the gateway's pages without a browser.
import { send } from './http.js'

const ENTITIES = { amp: '&', lt: '<', gt: '>', quot: '"', '#39': "'" }

export const pageAt = async (url) => (await send(url, { headers: { accept: 'text/html' } })).text
export const plain = (markup) =>
  markup.replace(/<[^>]*>/g, '').replace(/&(\w+|#39);/g, (_, name) => ENTITIES[name])
export const all = (markup, pattern) => Array.from(markup.matchAll(pattern), ([, inside]) => inside)
export const linesOf = (markup) => all(markup, /<div class="line[^>]*>(.*?)\n<\/div>/gs).map(plain)
export const marked = (markup, name) =>
  all(markup, new RegExp(`<span class="[^"]*${name}[^"]*">([^<]*)`, 'g')).map(plain)
export const rowsOf = (markup) =>
  all(markup, /<tr>(.*?)<\/tr>/gs).map((row) => all(row, /<t[dh][^>]*>(.*?)<\/t[dh]>/gs).map(plain))
/** The language, and how a table or a patch was read. */
export const choicesOf = (markup) => all(markup, /value="([^"]*)" selected/g)

/** Publishes a text, and gives the part of its page that shows it. */
export async function viewOn({ post }, text, name = '', query = '') {
  const page = await pageAt((await post(text, `?name=${name}`)).url + query)
  return page.slice(page.indexOf('<div class="card sheet">'))
}
