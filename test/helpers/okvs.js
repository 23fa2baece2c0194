import { openEnvironment } from '../../dist/okvs/index.js'
import { cleanUp, temporaryFolder } from './scope.js'

export function environment(options, path = temporaryFolder()) {
  const opened = openEnvironment(path, options)
  cleanUp(() => opened.close())
  return opened
}
