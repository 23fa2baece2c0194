import Anser from 'anser'
import { escapeHtml } from '../page/html.js'

/** Indexed by which of red, green and blue are strong. */
const HUES = ['', 'red', 'green', 'yellow', 'blue', 'magenta', 'cyan']

/** Every colour becomes one of the page's own, which stay readable in light and in dark, and need no inline style. */
function hueOf(rgb: string | null): string | undefined {
  if (!rgb) return undefined
  const channels = rgb.split(',').map(Number)
  const [low, high] = [Math.min(...channels), Math.max(...channels)]
  if (high - low < 40) return low > 60 && high < 180 ? 'grey' : undefined
  return (
    HUES[channels.reduce((bits, value, index) => bits | (Number(value > (low + high) / 2) << index), 0)] ||
    undefined
  )
}

export function colourAnsi(text: string): string {
  return Anser.ansiToJson(text, { remove_empty: true })
    .map(({ content, fg, bg, decorations }) => {
      const [colour, background] = [hueOf(fg), hueOf(bg)]
      const classes = [colour, background && `on-${background}`, ...decorations]
        .filter(Boolean)
        .map((name) => `ansi-${name}`)
      return classes.length === 0
        ? escapeHtml(content)
        : `<span class="${classes.join(' ')}">${escapeHtml(content)}</span>`
    })
    .join('')
}
