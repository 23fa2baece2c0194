/** Terminal output, as a terminal would leave it. A real emulator plays it, and its screen is read back. */
import unicode11 from '@xterm/addon-unicode11'
import xterm, {
  type IBuffer,
  type IBufferCell,
  type IUnicodeVersionProvider,
  type Terminal,
} from '@xterm/headless'
import { OVERSTRIKE } from '../../common/escapes.js'
import { escapeHtml } from '../page/html.js'
import { NUMBERED_LINES, withTerminalLineEnds } from '../page/lines.js'

/** Longer lines wrap, and are joined again afterwards. */
const MAX_COLUMNS = 400
const ROWS = 50

/** In a log that was cut, a window title may lack its end. A terminal would swallow all that follows. */
// eslint-disable-next-line no-control-regex
const ENDLESS_STRING = /\x1b[\]PX^_](?![^\x07\x1b\n]*[\x07\x1b])/g

/** Indexed by which of red, green and blue are strong, as the terminal's first colours are. */
const HUES = [undefined, 'red', 'green', 'yellow', 'blue', 'magenta', 'cyan']

/** Every colour becomes one of the page's own, which stay readable in light and in dark, and need no inline style. */
function hueOf(channels: number[]): string | undefined {
  const [low, high] = [Math.min(...channels), Math.max(...channels)]
  if (high - low < 40) return low > 60 && high < 180 ? 'grey' : undefined
  return HUES[channels.reduce((bits, value, index) => bits | (Number(value > (low + high) / 2) << index), 0)]
}

function colourOf(colour: number, isRgb: boolean): string | undefined {
  if (isRgb) return hueOf([colour >> 16, (colour >> 8) & 0xff, colour & 0xff])
  // The palette has 16 named colours, a cube of 216, and 24 greys.
  if (colour < 16) return colour === 8 ? 'grey' : HUES[colour % 8]
  if (colour >= 232) return hueOf([8 + 10 * (colour - 232)])
  return hueOf([36, 6, 1].map((step) => 51 * (Math.floor((colour - 16) / step) % 6)))
}

function classesOf(cell: IBufferCell): string {
  if (cell.isAttributeDefault()) return ''
  const colour = colourOf(cell.getFgColor(), cell.isFgRGB())
  const background = colourOf(cell.getBgColor(), cell.isBgRGB())
  const colours = cell.isInverse()
    ? [background, `on-${colour ?? 'grey'}`]
    : [colour, background && `on-${background}`]
  const styles = [
    cell.isBold() && 'bold',
    cell.isDim() && 'dim',
    cell.isItalic() && 'italic',
    cell.isUnderline() && 'underline',
    cell.isStrikethrough() && 'strikethrough',
  ]
  return [...colours, ...styles].flatMap((name) => (name ? `ansi-${name}` : [])).join(' ')
}

function linesOf(buffer: IBuffer): string[] {
  const lines: { classes: string; text: string }[][] = []
  const cell = buffer.getNullCell()
  for (let row = 0; row < buffer.length; row++) {
    const line = buffer.getLine(row)
    if (!line?.isWrapped || lines.length === 0) lines.push([])
    const runs = lines.at(-1) ?? []
    // Cells that were never written count only if something follows them.
    for (let column = 0, gap = 0; line?.getCell(column, cell); column++) {
      if (cell.getCode() === 0) gap += cell.getWidth()
      else {
        if (gap > 0) runs.push({ classes: '', text: ' '.repeat(gap) })
        gap = 0
        const [classes, last] = [classesOf(cell), runs.at(-1)]
        if (last?.classes === classes) last.text += cell.getChars()
        else runs.push({ classes, text: cell.getChars() })
      }
    }
  }
  return lines
    .slice(0, lines.findLastIndex((runs) => runs.length > 0) + 1)
    .map((runs) =>
      runs
        .map(({ classes, text }) =>
          classes ? `<span class="${classes}">${escapeHtml(text)}</span>` : escapeHtml(text),
        )
        .join(''),
    )
}

/** A pager shows overstrikes as bold and underlined, where a terminal would show nothing of them. */
function withOverstrikesAsStyles(text: string): string {
  return text.replace(
    new RegExp(`(?:${OVERSTRIKE.source})+\\2`, 'gu'),
    (whole, under: string, over: string) => {
      if (under !== over && under !== '_') return whole
      return under === over ? `\x1b[1m${over}\x1b[22m` : `\x1b[4m${over}\x1b[24m`
    },
  )
}

const WIDE_EMOJI = /(?!\p{Regional_Indicator})\p{Emoji_Presentation}/u

/** By itself the emulator gives an emoji one cell, where terminals give it two. Its addon knows those up to Unicode 11. */
function useWideEmoji({ unicode }: Terminal): void {
  const register = (provider: IUnicodeVersionProvider): void => {
    const widthOf = provider.wcwidth.bind(provider)
    provider.wcwidth = (point) =>
      point > 0xffff && WIDE_EMOJI.test(String.fromCodePoint(point)) ? 2 : widthOf(point)
    unicode.register(provider)
    unicode.activeVersion = provider.version
  }
  new unicode11.Unicode11Addon().activate({ unicode: { register } })
}

/** Undefined if the output is too long. */
export async function renderTerminal(given: string): Promise<string | undefined> {
  const text = withOverstrikesAsStyles(withTerminalLineEnds(given)).replace(ENDLESS_STRING, '')
  const longest = text.split(/[\r\n]/).reduce((most, line) => Math.max(most, line.length), 0)
  const terminal = new xterm.Terminal({
    cols: Math.min(MAX_COLUMNS, Math.max(200, 2 * longest)),
    rows: ROWS,
    scrollback: NUMBERED_LINES,
    convertEol: true,
    // What came before a `clear` or a `reset` is part of the text too.
    scrollOnEraseInDisplay: true,
    allowProposedApi: true,
    logLevel: 'off',
  })
  try {
    useWideEmoji(terminal)
    terminal.parser.registerCsiHandler({ final: 'J' }, ([what]) => what === 3)
    terminal.parser.registerEscHandler({ final: 'c' }, () => true)
    await new Promise<void>((resolve) => terminal.write(text, resolve))
    const { normal, active } = terminal.buffer
    if (normal.length >= NUMBERED_LINES + ROWS) return undefined
    return [...linesOf(normal), ...(active.type === 'alternate' ? linesOf(active) : [])].join('\n')
  } finally {
    terminal.dispose()
  }
}
