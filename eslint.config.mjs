import { dirname, join, relative, sep } from 'node:path';
import js from '@eslint/js';
import { defineConfig, globalIgnores } from 'eslint/config';
import globals from 'globals';
import tseslint from 'typescript-eslint';

/** The folders of lib/ by rank. Each imports only from lower ranks, types included. */
const RANKS = [
  ['support'],
  ['native', 'codecs', 'testing'],
  ['store'],
  ['pool', 'layers', 'handle'],
  ['client'],
  ['stampede'],
  ['adapters', 'cli', 'opentelemetry'],
];

const folderOf = (file) => relative(join(import.meta.dirname, 'lib'), file).split(sep)[0];
const rankOf = (folder) => RANKS.findIndex((folders) => folders.includes(folder));

const importDirection = {
  create(context) {
    const from = folderOf(context.filename);
    const check = (node) => {
      if (!node.value?.startsWith?.('.') || node.value.endsWith('.node')) return;
      const to = folderOf(join(dirname(context.filename), node.value));
      if (to === from || (rankOf(to) >= 0 && rankOf(to) < rankOf(from))) return;
      context.report({ node, message: `lib/${from} may not import from lib/${to}` });
    };
    return {
      ':matches(ImportDeclaration, ImportExpression, TSImportType) > Literal': check,
      ':matches(ExportNamedDeclaration, ExportAllDeclaration) > Literal': check,
      'CallExpression[callee.name="require"] > Literal': check,
    };
  },
};

export default defineConfig(
  globalIgnores(['dist', 'build', 'build-*', '.deps', 'prebuilds']),
  js.configs.recommended,
  { languageOptions: { globals: globals.node } },
  { files: ['**/*.js'], languageOptions: { sourceType: 'commonjs' } },
  { files: ['test/**'], languageOptions: { globals: globals.jest } },
  {
    files: ['lib/**/*.ts'],
    extends: [tseslint.configs.recommendedTypeChecked],
    languageOptions: { parserOptions: { projectService: true } },
    rules: {
      '@typescript-eslint/explicit-module-boundary-types': 'error',
      // An abort's reason and a loader's error are passed on as they are, whatever their type.
      '@typescript-eslint/prefer-promise-reject-errors': 'off',
    },
  },
  {
    files: ['lib/*/**/*.ts'],
    plugins: { layout: { rules: { 'import-direction': importDirection } } },
    rules: { 'layout/import-direction': 'error' },
  },
);
