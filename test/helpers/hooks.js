import { DEFAULT_TUNING } from '../../dist/common/tuning.js'
import { openScope } from './scope.js'
import { waitsTimes } from './waits.js'

// On a busy machine every peer is slow at times. A test of one of these waits gives its own.
Object.assign(DEFAULT_TUNING, waitsTimes(15))

let close

export const mochaHooks = {
  beforeEach() {
    close = openScope()
  },
  afterEach: () => close(),
}
