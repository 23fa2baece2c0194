/** All that a browser keeps, as a file that another browser can load. */
import { allDrafts, randomId, saveDraft, type KeptDraft } from './drafts.js'
import { isMine, library, remember } from './library.js'

const FORMAT = 'pass-tech browser 1'

const areTexts = (...values: unknown[]): boolean => values.every((value) => typeof value === 'string')

function isDraft(value: unknown): value is KeptDraft {
  const { name, expires, message, secret, stamp, updated, base, files } = (value ?? {}) as Partial<KeptDraft>
  return (
    areTexts(name, expires, message, stamp) &&
    /^[\da-f]{32}$/.test(String(secret)) &&
    typeof updated === 'number' &&
    (base === null ||
      (/^[a-z2-7]{26} [a-z2-7]{26}$/.test(`${base?.first} ${base?.uid}`) &&
        Number.isInteger(base?.revision))) &&
    Array.isArray(files) &&
    files.length > 0 &&
    files.every(
      (file) => areTexts(file?.path, file?.text, file?.bytes ?? '') && typeof file.executable === 'boolean',
    )
  )
}

export async function pack(): Promise<Blob> {
  const archive = { format: FORMAT, published: library(), drafts: await allDrafts() }
  return new Blob([JSON.stringify(archive, null, 1)], { type: 'application/json' })
}

function parse(text: string): Record<string, unknown> {
  try {
    return (JSON.parse(text) ?? {}) as Record<string, unknown>
  } catch {
    return {}
  }
}

/** Adds what a file has to what is here, and says how much was new. */
export async function unpack(file: File): Promise<{ published: number; drafts: number }> {
  const { format, published, drafts } = parse(await file.text())
  if (
    format !== FORMAT ||
    !Array.isArray(published) ||
    !Array.isArray(drafts) ||
    !published.every(isMine) ||
    !drafts.every(isDraft)
  )
    throw new Error(`${file.name} is not a whole file that “Save to a file” made. Nothing was changed.`)
  const before = library().length
  if (!remember(published))
    throw new Error('This browser has no room for the keys, or its storage is switched off.')
  const known = new Set((await allDrafts()).map(({ stamp }) => stamp))
  const fresh = drafts.filter(({ stamp }) => !known.has(stamp))
  for (const draft of fresh) await saveDraft({ ...draft, id: randomId() })
  return { published: library().length - before, drafts: fresh.length }
}
