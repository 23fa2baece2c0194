/** Tuple packing on its own, which does not load `lmdb`. */
export { OkvsError } from '../errors.js'
export type { Tuple, TupleItem } from './format.js'
export { pack } from './pack.js'
export { unpack } from './unpack.js'
