import js from '@eslint/js'
import { defineConfig } from 'eslint/config'
import globals from 'globals'
import ts from 'typescript-eslint'
import { layout } from './scripts/layout.js'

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
  {
    files: ['src/**/*.ts'],
    plugins: { project: { rules: { layout } } },
    rules: { 'project/layout': 'error' },
  },
  {
    files: ['test/**/*.js', 'scripts/**/*.js'],
    plugins: { '@typescript-eslint': ts.plugin },
    rules: { '@typescript-eslint/no-floating-promises': 'error' },
  },
  { files: ['test/**/*.js'], languageOptions: { globals: globals.mocha } },
  { files: ['eslint.config.js'], extends: [ts.configs.disableTypeChecked] },
)
