import js from '@eslint/js';
import { defineConfig } from 'eslint/config';
import globals from 'globals';
import tseslint from 'typescript-eslint';

// Imports point one way: watchdog → instrument → frontend → client → backend → format.
// `files` uses only `history` and `format`, and `net` none of them.
const forbid = (folder, ...others) => ({
  files: [`lib/${folder}/**/*.ts`],
  rules: {
    'no-restricted-imports': [
      'error',
      {
        patterns: [
          {
            regex: `^(\\.\\./)+(${others.join('|')})\\b`,
            message: `lib/${folder} is a layer below that, or must use the public API.`,
          },
        ],
      },
    ],
  },
});
const TOP = ['watchdog', 'testing', 'cli', 'index'];

export default defineConfig(
  { ignores: ['dist', 'build', 'build-*'] },
  js.configs.recommended,
  { rules: { curly: ['error', 'multi-line'] } },
  { languageOptions: { globals: globals.node } },
  { files: ['test/**/*.ts', 'template/*.ts'], extends: [tseslint.configs.recommended] },
  {
    files: ['lib/**/*.ts'],
    extends: [tseslint.configs.recommendedTypeChecked],
    languageOptions: {
      parserOptions: { projectService: true, tsconfigRootDir: import.meta.dirname },
    },
    rules: {
      // Errors that were caught are passed on as they are.
      '@typescript-eslint/prefer-promise-reject-errors': 'off',
    },
  },
  forbid(
    'format',
    'history',
    'backend',
    'client',
    'frontend',
    'instrument',
    'files',
    'net',
    ...TOP,
  ),
  forbid('history', 'backend', 'client', 'frontend', 'instrument', 'files', 'net', ...TOP),
  forbid('files', 'backend', 'client', 'frontend', 'instrument', 'net', ...TOP),
  forbid('backend', 'client', 'frontend', 'instrument', 'files', 'net', ...TOP),
  forbid('client', 'frontend', 'instrument', 'files', 'net', ...TOP),
  forbid('frontend', 'instrument', 'files', ...TOP),
  forbid('instrument', 'files', ...TOP),
  forbid('net', 'format', 'backend', 'client', 'frontend', 'instrument', 'files', ...TOP),
  forbid(
    'watchdog',
    'format',
    'backend',
    'client',
    'frontend',
    'instrument',
    'files',
    'net',
    'testing',
    'cli',
  ),
  // In the browser, only what has no I/O can be shared.
  forbid('watchdog/page', 'backend', 'client', 'frontend', 'instrument', 'files', 'net', 'index'),
  forbid('page', 'backend', 'client', 'frontend', 'instrument', 'files', 'net', ...TOP),
);
