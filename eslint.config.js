import js from '@eslint/js'
import { defineConfig } from 'eslint/config'
import globals from 'globals'
import ts from 'typescript-eslint'

/** Imports point down this list. The files at the top of src/ stand between maintenance/ and federation/. */
const LAYERS = ['cli', 'daemon', 'gateway', 'maintenance', 'federation', 'store', 'snippet', 'okvs']
const LMDB = { regex: '^lmdb$', message: 'Only src/okvs imports lmdb.' }

const forbid = (files, patterns) => ({ files, rules: { 'no-restricted-imports': ['error', { patterns }] } })
const upward = (regex) => ({ regex, message: 'Imports point down the layout in docs/architecture.md.' })

const layerRules = LAYERS.map((layer, index) => {
  const patterns = [upward(`^(\\.\\./)+(${LAYERS.slice(0, index).join('|') || 'none'})/`)]
  if (layer === 'okvs') patterns.push(upward('^\\.\\./'))
  else patterns.push(LMDB)
  if (index >= LAYERS.indexOf('federation')) patterns.push(upward('^\\.\\./(?!errors|log)[\\w-]+\\.js$'))
  return forbid([`src/${layer}/**`], patterns)
})

export default defineConfig(
  { ignores: ['dist'] },
  js.configs.recommended,
  { languageOptions: { parser: ts.parser, parserOptions: { projectService: true }, globals: globals.node } },
  {
    files: ['src/**/*.ts'],
    extends: [ts.configs.recommendedTypeChecked],
    rules: {
      '@typescript-eslint/explicit-module-boundary-types': 'error',
      '@typescript-eslint/switch-exhaustiveness-check': [
        'error',
        { considerDefaultExhaustiveForUnions: true },
      ],
    },
  },
  forbid(['src/*.ts'], [LMDB, upward('^\\./(cli|daemon|gateway|maintenance)/')]),
  layerRules,
  {
    files: ['test/**/*.js', 'scripts/**/*.js'],
    plugins: { '@typescript-eslint': ts.plugin },
    rules: { '@typescript-eslint/no-floating-promises': 'error' },
  },
  { files: ['test/**/*.js'], languageOptions: { globals: globals.mocha } },
  { files: ['eslint.config.js'], extends: [ts.configs.disableTypeChecked] },
)
