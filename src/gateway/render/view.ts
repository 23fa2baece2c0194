/** What the renderer is asked for, and what it gives back. */
import type { SnippetFile } from '../../snippet/files/form.js'

/** The ways in which a table or a patch can be read, by the parameter that chooses each. */
export const READINGS = {
  separator: ['tab', 'semicolon', 'comma', 'bar'],
  quotes: ['doubled', 'backslash', 'loose', 'kept'],
  header: ['yes', 'no'],
  hunks: ['counts', 'marks'],
} as const

export type Reading = { [Name in keyof typeof READINGS]?: (typeof READINGS)[Name][number] | undefined }

/** Where a text stands among a snippet's files, for its relative links. */
export interface Place {
  path: string
  paths: string[]
}

export interface TextRequest {
  text: string
  /** Names for the language, best first. */
  hints: string[]
  /** The hint that the reader gave, if any. */
  chosen: string | undefined
  reading: Reading
  place: Place | undefined
}

export interface ChangeRequest {
  before: SnippetFile[]
  after: SnippetFile[]
}

export type RenderRequest = TextRequest | ChangeRequest

export interface View {
  /** A highlight.js language, or `text`, `ansi`, `csv`, `tsv`, `notebook`, `rendered` Markdown or `formatted` JSON. */
  language: string
  /** Without it, the text is shown plain. */
  markup?: string
  /** What is shown in place of the snippet's own text. */
  text?: string
  /** How it was read, where there is a choice. */
  reading?: Reading
  /** Why it is not shown as its language would be. */
  remark?:
    | 'too large'
    | 'busy'
    | 'in part'
    | 'no colours'
    | 'coarse'
    | 'no table'
    | 'no JSON'
    | 'no notebook'
    | undefined
}

/** The most characters that are coloured, or laid out as Markdown. */
export const MAX_CHARACTERS = 512 * 1024
