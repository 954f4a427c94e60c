import fs from 'node:fs';
import js from '@eslint/js';
import { defineConfig } from 'eslint/config';
import globals from 'globals';
import tseslint from 'typescript-eslint';

const list = fs.readFileSync(new URL('src/mongoose/private-names.ts', import.meta.url), 'utf8');
const { PRIVATE_NAMES } = await import(`data:text/javascript,${encodeURIComponent(list)}`);
// A plain word, such as `hooks`, has other meanings too.
const privateNames = Object.values(PRIVATE_NAMES)
  .flat()
  .filter((name) => !/^[a-z]+$/.test(name));
const isPrivate = `/^(\\$__.*|${privateNames.join('|').replaceAll('$', '\\$')})$/`;

export default defineConfig(
  { ignores: ['dist', 'coverage', 'api-reference', 'example/model-types.d.ts'] },
  js.configs.recommended,
  { languageOptions: { globals: globals.node } },
  { files: ['**/*.js'], languageOptions: { sourceType: 'commonjs' } },
  { files: ['test/**'], languageOptions: { globals: globals.jest } },
  {
    files: ['src/**/*.ts'],
    extends: [tseslint.configs.recommendedTypeChecked],
    languageOptions: { parserOptions: { projectService: true } },
    rules: {
      '@typescript-eslint/consistent-type-imports': 'error',
      '@typescript-eslint/explicit-module-boundary-types': 'error',
      '@typescript-eslint/no-unused-vars': ['error', { ignoreRestSiblings: true }],
    },
  },
  {
    files: ['src/**/*.ts'],
    ignores: ['src/mongoose/**'],
    rules: {
      'no-restricted-syntax': [
        'error',
        {
          selector: `Identifier[name=${isPrivate}], Literal[value=${isPrivate}]`,
          message: "Mongoose's private names stay in src/mongoose/.",
        },
      ],
    },
  },
);
