/** Form-encoded bodies. The usual parsers buffer the whole body, and replace bytes that are not UTF-8 in silence. */
import { refuseLifeField } from '../../snippet/life-limits.js'
import { badBody, decode, MAX_FIELD_BYTES, OPTION_FIELDS, setField, type Body, type Upload } from './body.js'

const [AMPERSAND, EQUALS, PLUS, PERCENT, SPACE, CR, LF] = Buffer.from('&=+% \r\n')
const MAX_OTHER_BYTES = 16 * MAX_FIELD_BYTES

/** `typed` undoes the CRLF into which a browser turns each line end of a text area. */
export async function readForm(body: Body, typed: boolean): Promise<Upload> {
  const fields: Record<string, string> = {}
  let field: string | undefined
  let other: number[] = []
  let otherBytes = 0
  let texts = 0
  let escape: string | undefined
  let previous: number | undefined

  function endField(): void {
    if (escape !== undefined) throw malformed()
    const value = Buffer.from(other).toString()
    if (field !== undefined && OPTION_FIELDS.includes(field)) setField(fields, field, value)
    else if (field !== undefined) refuseLifeField(field, value)
    field = undefined
    other = []
  }

  /** The byte that this one stands for, if it stands for one yet. */
  function unescape(byte: number): number | undefined {
    if (escape === undefined) {
      if (byte === PERCENT) escape = ''
      return byte === PERCENT ? undefined : byte === PLUS ? SPACE : byte
    }
    if ((escape += String.fromCharCode(byte)).length < 2) return undefined
    if (!/^[\da-f]{2}$/i.test(escape)) throw malformed()
    const value = parseInt(escape, 16)
    escape = undefined
    return value
  }

  async function* textBytes(): AsyncGenerator<Uint8Array> {
    for await (const chunk of body.chunks) {
      const text = Buffer.allocUnsafe(chunk.length)
      let size = 0
      for (const byte of chunk) {
        if (field !== 'text' && ++otherBytes > MAX_OTHER_BYTES) throw malformed()
        if (byte === AMPERSAND) endField()
        else if (byte === EQUALS && field === undefined) {
          field = Buffer.from(other.splice(0)).toString()
          if (field === 'text' && ++texts > 1) throw badBody('The form has more than one "text" field.')
        } else {
          const value = unescape(byte)
          if (value === undefined) continue
          if (field !== 'text') other.push(value)
          else if (!(typed && previous === CR && value === LF))
            text[size++] = typed && value === CR ? 0x0a : value
          previous = value
        }
      }
      yield text.subarray(0, size)
    }
    endField()
    if (texts === 0)
      throw badBody('The form has no "text" field, so it is empty. To send a body as it is, post it to "/".')
  }

  return { content: await decode({ ...body, chunks: textBytes() }), fields }
}

function malformed(): Error {
  return badBody('The body is not a form with a "text" field. To send a body as it is, post it to "/".')
}
