import type { Flags } from '../daemon/sources.js'

/** The options that commands share. */
export type Options = Flags & { json?: boolean; peer?: string[] }
