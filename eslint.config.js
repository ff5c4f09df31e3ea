import js from '@eslint/js'
import { defineConfig } from 'eslint/config'
import tseslint from 'typescript-eslint'

const LAYERS = [
  ['context'],
  ['adapters'],
  ['drivers'],
  ['store'],
  ['shapes'],
  ['config'],
  ['capture'],
  ['read'],
  ['ledger'],
  ['rewind'],
  ['retention'],
  ['upkeep'],
  ['trail'],
  ['requests'],
  ['operator', 'cli'],
]

export default defineConfig(
  { ignores: ['dist', '**/.tap', '**/embedded.ts'] },
  js.configs.recommended,
  {
    files: ['**/*.js'],
    languageOptions: {
      globals: Object.fromEntries(Object.getOwnPropertyNames(globalThis).map((name) => [name, false])),
    },
  },
  {
    files: ['**/*.ts', '**/*.tsx'],
    extends: [tseslint.configs.recommendedTypeChecked],
    languageOptions: { parserOptions: { projectService: true } },
    rules: {
      '@typescript-eslint/require-await': 'off',
      '@typescript-eslint/explicit-module-boundary-types': 'error',
    },
  },
  {
    // Its types exist only in an installed package, where a test compiles it.
    files: ['test/ecosystem/consumer.ts'],
    extends: [tseslint.configs.disableTypeChecked],
  },
  ...LAYERS.flatMap((layer, row) =>
    layer.map((name) => {
      const forbidden = [
        ...LAYERS.slice(row)
          .flat()
          .filter((other) => other !== name),
        'plugins',
      ]
      const regex = `^(\\.\\./)+(${forbidden.join('|')})(/|\\.js$)|^\\./(operator|cli)/|^fastify-threadline`
      const message = 'A folder of lib/ imports only from the layers before its own.'
      return {
        files: [`lib/${name}/**`, `lib/${name}.ts`],
        rules: { 'no-restricted-imports': ['error', { patterns: [{ regex, message }] }] },
      }
    }),
  ),
  {
    files: ['lib/errors.ts', 'lib/validate.ts'],
    rules: { 'no-restricted-imports': ['error', { patterns: [{ regex: '^\\.' }] }] },
  },
)
