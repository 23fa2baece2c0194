import { formatTime } from '../../common/format.js'
import { html, type Html } from './html.js'

/** In UTC, until the page's script puts it into the reader's zone. */
export const time = (seconds: number): Html =>
  html`<time datetime="${formatTime(seconds)}">${formatTime(seconds).replace(/T(\d+:\d+).*/, ' $1 UTC')}</time>`
