import { openScope } from './scope.js'

let close

export const mochaHooks = {
  beforeEach() {
    close = openScope()
  },
  afterEach: () => close(),
}
