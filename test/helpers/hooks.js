import { fileURLToPath } from 'node:url'
import { DEFAULT_TUNING } from '../../dist/common/tuning.js'
import { openScope } from './scope.js'
import { waitsTimes } from './waits.js'

// On a busy machine every peer is slow at times. A test of one of these waits gives its own.
Object.assign(DEFAULT_TUNING, waitsTimes(15))

// This is set here so that trials and benchmarks, which share the other helpers, start their processes as a user does.
const QUICK_START = `--require ${JSON.stringify(fileURLToPath(new URL('quick-start.cjs', import.meta.url)))}`
const { NODE_OPTIONS = '' } = process.env
if (!NODE_OPTIONS.includes(QUICK_START)) process.env.NODE_OPTIONS = `${NODE_OPTIONS} ${QUICK_START}`.trim()
// Each process would parse these certificates as it starts, and no test dials a host that they vouch for.
delete process.env.NODE_EXTRA_CA_CERTS

let close

export const mochaHooks = {
  beforeEach() {
    close = openScope()
  },
  afterEach: () => close(),
}
