import { messageOf, PassTechError } from '../common/errors.js'
import { pathsOf } from '../common/paths.js'
import { checkEveryPage } from '../store/index.js'

/** Reads every page of a data folder's store. It needs no node, since a daemon would stop answering meanwhile. */
export async function checkPages(data: string, remedy: string): Promise<void> {
  try {
    await checkEveryPage(pathsOf(data).store)
  } catch (cause) {
    throw new PassTechError('STORE_FAILED', `${messageOf(cause)}. ${remedy}`, { cause })
  }
}
