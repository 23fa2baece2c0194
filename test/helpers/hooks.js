import { DEFAULT_TUNING } from '../../dist/common/tuning.js'
import { openScope } from './scope.js'

// After these waits a node goes on without its slow peers. On a loaded machine every peer is slow at times, so nodes
// in a test's own process wait longer. A test of one of these waits gives its own.
Object.assign(DEFAULT_TUNING, {
  joinWait: 30_000,
  copyWait: 30_000,
  offerPatience: 30_000,
  confirmWait: 30_000,
})

let close

export const mochaHooks = {
  beforeEach() {
    close = openScope()
  },
  afterEach: () => close(),
}
