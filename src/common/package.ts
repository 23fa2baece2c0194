import { createRequire } from 'node:module'

/** The bundle lies as deep below it as this file does. */
export const PACKAGE_ROOT = new URL('../../', import.meta.url)

export const { version } = createRequire(PACKAGE_ROOT)('./package.json') as { version: string }
