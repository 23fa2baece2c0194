import assert from 'node:assert/strict'
import { join } from 'node:path'
import { Linter } from 'eslint'
import ts from 'typescript-eslint'
import { layout } from '../scripts/layout.js'
import { ROOT } from './helpers/processes.js'

const CONFIG = {
  files: ['**/*.ts'],
  languageOptions: { parser: ts.parser },
  plugins: { project: { rules: { layout } } },
  rules: { 'project/layout': 'error' },
}
const faults = (file, code) =>
  new Linter({ cwd: ROOT }).verify(code, CONFIG, join(ROOT, 'src', file)).map(({ ruleId }) => ruleId)

describe('the layout rule', () => {
  for (const [file, code] of [
    ['store/a.ts', "import '../federation/index.js'"],
    ['store/deep/a.ts', "await import('../../node/index.js')"],
    ['store/a.ts', "export * from '../logger.js'"],
    ['snippet/a.ts', "export { Store } from '../store/index.js'"],
    ['okvs/a.ts', "type A = import('../common/errors.js').ErrorCode"],
    ['common/errors.ts', "import '../node/index.js'"],
    ['node/node.ts', "import '../gateway/gateway.js'"],
    ['store/a.ts', "import 'lmdb'"],
    ['store/a.ts', "import 'pass-tech'"],
    ['utils/a.ts', "import '../common/errors.js'"],
    ['loose.ts', "import './common/errors.js'"],
    ['gateway/a.ts', "import '../store/index.js'"],
    ['federation/a.ts', "import '../network/host.js'"],
    ['federation/a.ts', "import type { PeerId } from '@libp2p/interface'"],
    ['network/a.ts', "import '../snippet/uid.js'"],
    ['store/entry.ts', "import type { Store } from './store.js'"],
    ['cli/options.ts', "await import('./program.js')"],
  ]) {
    it(`refuses ${code} in ${file}`, () => assert.deepEqual(faults(file, code), ['project/layout']))
  }

  it('allows imports that point down or sideways', () => {
    const code =
      "import '../common/errors.js'; import './entry.js'; import 'zod'; await import('../okvs/index.js')"
    assert.deepEqual(faults('store/a.ts', code), [])
  })
})
