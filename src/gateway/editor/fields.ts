/** Reads what the editor sends: JSON from its script, or the form itself from a browser that runs none. */
import { hash } from 'node:crypto'
import * as z from 'zod'
import { messageOf, printable } from '../../common/errors.js'
import { readText } from '../../snippet/decode.js'
import type { SnippetFile } from '../../snippet/files/form.js'
import { MAX_TEXT_BYTES, tooLarge } from '../../snippet/limits.js'
import type { Exchange } from '../route.js'
import { badBody } from '../upload/body.js'
import type { Intake } from '../upload/intake.js'
import { readBody } from '../upload/receive.js'
import {
  asFiles,
  blankFile,
  freePath,
  withFiles,
  type Draft,
  type Refusal,
  type Submission,
} from './draft.js'
import { asShown, lineEndOf } from './line-ends.js'

/** There is room for the escapes of JSON and the line ends of a form, and for a text that is too large to be given back. */
const MAX_BODY_BYTES = 3 * MAX_TEXT_BYTES

const UID = z.string().regex(/^[a-z2-7]{26}$/)
const SUBMISSION: z.ZodType<Submission> = z.object({
  draft: z.object({
    name: z.string(),
    files: z.array(z.object({ path: z.string(), text: z.string(), executable: z.boolean() })).min(1),
    expires: z.string(),
    base: z.object({ first: UID, uid: UID, revision: z.int() }).nullable(),
    message: z.string(),
  }),
  id: z.string().regex(/^[\da-f]{32}$/),
  since: z.int().nonnegative(),
  stamp: z.string().max(64),
  editKey: z.string(),
  agreed: z.array(z.string()),
})

export interface Sent {
  submission: Submission
  /** Set if the form is to come back in place of being published, to why if there is a fault. */
  held?: { refusal?: Refusal | undefined }
}

/** What a text area cannot hold of a file, for a hidden field. */
export const traitsOf = ({ text, executable }: SnippetFile): string =>
  [
    { '\r\n': 'crlf', '\r': 'cr' }[lineEndOf(text)],
    text.startsWith('\ufeff') && 'bom',
    executable && 'executable',
  ]
    .filter(Boolean)
    .join(' ')

function fileOf(path: string, typed: string, traits: string[]): SnippetFile {
  const lineEnd = traits.includes('crlf') ? '\r\n' : traits.includes('cr') ? '\r' : '\n'
  const text = (traits.includes('bom') ? '\ufeff' : '') + asShown(typed).replaceAll('\n', lineEnd)
  return { path, text, executable: traits.includes('executable') }
}

async function openUploads(form: FormData): Promise<{ opened: SnippetFile[]; refusal?: Refusal }> {
  const opened: SnippetFile[] = []
  const unread: string[] = []
  for (const upload of form.getAll('upload')) {
    if (typeof upload === 'string' || upload.name === '') continue
    await readText([new Uint8Array(await upload.arrayBuffer())], {
      mayBeEmpty: true,
      declareWith: 'scripts switched on',
    }).then(
      ({ text }) => opened.push({ ...blankFile(upload.name), text }),
      (error: unknown) => unread.push(`${printable(upload.name)}: ${messageOf(error)}`),
    )
  }
  return {
    opened,
    ...(unread[0] && { refusal: { code: 'INVALID_TEXT', message: unread.slice(0, 3).join(' ') } }),
  }
}

async function readForm(form: FormData): Promise<Sent> {
  const all = (name: string): string[] => form.getAll(name).filter((value) => typeof value === 'string')
  const one = (name: string): string => all(name)[0] ?? ''
  const [paths, traits, removed] = [all('path'), all('traits'), new Set(all('remove'))]
  const files = all('text')
    .map((text, at) => fileOf(paths[at] ?? '', text, traits[at]?.split(' ') ?? []))
    .filter((_, at) => !removed.has(String(at)))
  const base = one('base')
    ? { first: one('first'), uid: one('base'), revision: Number(one('revision')) }
    : null
  const typed = { name: one('name'), expires: one('expires'), message: one('message'), base }
  const { opened, refusal } = await openUploads(form)
  let draft: Draft = withFiles(
    { ...typed, files: files.length > 0 ? files : [blankFile()] },
    opened,
    ({ text }) => text === '',
  )
  const isAdding = form.has('add')
  if (isAdding) draft = asFiles(draft)
  if (isAdding && opened.length === 0) draft.files.push(blankFile(freePath(draft.files, 'new.txt')))
  const rest = {
    id: one('submission'),
    since: Number(one('since')),
    stamp: hash('sha256', JSON.stringify(draft)),
    editKey: one('key'),
    agreed: all('agreed'),
  }
  return {
    submission: SUBMISSION.parse({ draft, ...rest }),
    ...((isAdding || refusal) && { held: { refusal } }),
  }
}

export async function receiveDraft(intake: Intake, exchange: Exchange<unknown>): Promise<Sent> {
  const { 'content-type': type = '' } = exchange.request.raw.headers
  const chunks: Uint8Array[] = []
  let size = 0
  for await (const chunk of readBody(intake, exchange)) {
    if ((size += chunk.length) > MAX_BODY_BYTES) throw tooLarge()
    chunks.push(chunk)
  }
  const body = Buffer.concat(chunks)
  try {
    if (type.startsWith('application/json'))
      return { submission: SUBMISSION.parse(JSON.parse(body.toString())) }
    return await readForm(await new Response(body, { headers: { 'content-type': type } }).formData())
  } catch {
    throw badBody('The body is not what the editor sends. To publish from a program, post the text to "/".')
  }
}
