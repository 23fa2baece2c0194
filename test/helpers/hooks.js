import { DEFAULT_TUNING } from '../../dist/common/tuning.js'
import { openScope } from './scope.js'
import { waitsTimes } from './waits.js'

// On a busy machine every peer is slow at times. A test of one of these waits gives its own.
Object.assign(DEFAULT_TUNING, waitsTimes(15))

// Each process would parse these certificates as it starts, and no test dials a host that they vouch for.
delete process.env.NODE_EXTRA_CA_CERTS

let close

export const mochaHooks = {
  beforeEach() {
    close = openScope()
  },
  afterEach: () => close(),
}
