import { temporaryFolder } from '../helpers/scope.js'
import { assertIntact, endDuringAdds, ENDINGS } from '../okvs/endings.js'

describe('an abrupt end during adds', () => {
  for (const ending of ENDINGS) {
    it(`keeps its status and loses nothing: ${ending.thread} thread, ${ending.how}`, async () => {
      const data = temporaryFolder()
      const { acknowledged } = await endDuringAdds(ending, { data, round: 0, delay: 21 })
      await assertIntact(data, acknowledged)
    })
  }
})
