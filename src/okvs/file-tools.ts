/** What the store needs of this folder besides `pass-tech/okvs`. None of it is promised to other programs. */
export { flushPath } from './engine/files.js'
export { checkEveryPage } from './open.js'
