// docs/handle.md accounts for every function that the loaded libmemcached exports.
const { execFileSync } = require('node:child_process');
const fs = require('node:fs');
const path = require('node:path');
const { Handle } = require('memcached-native');

const page = fs.readFileSync(path.join(__dirname, '..', '..', 'docs', 'handle.md'), 'utf8');

function exportedFunctions() {
  const [library] = /\/.*\/libmemcached\.so.*/.exec(fs.readFileSync('/proc/self/maps', 'utf8'));
  const symbols = execFileSync('nm', ['-D', '--defined-only', library], { encoding: 'utf8' });
  return [...symbols.matchAll(/ T (\w+)/g)].map(([, name]) => name.replace(/^memcached_/, ''));
}

/** The rows of the table under `heading`: the functions that each names, and its other cells. */
function rowsUnder(heading) {
  const section = page.split(`\n${heading}\n`)[1].split('\n#')[0];
  const lines = section.split('\n').filter((line) => line.startsWith('|'));
  return lines.slice(2).map((line) => {
    const [, first, second] = line.split('|').map((cell) => cell.trim());
    const names = [...first.matchAll(/`([\w*]+)`(†?)/g)].flatMap(([, name, mark]) =>
      mark ? [name, `${name}_by_key`] : [name],
    );
    return { names, text: second };
  });
}

const bound = rowsUnder('## Methods');
const unbound = rowsUnder('## Functions without a method');
const matches = (pattern, name) => new RegExp(`^${pattern.replace('*', '\\w+')}$`).test(name);
const camelCase = (name) => name.replace(/_(.)/g, (_, letter) => letter.toUpperCase());

test('each exported function is in one table, once, and the tables name no other', () => {
  const exported = exportedFunctions();
  const listed = [...bound, ...unbound].flatMap(({ names }) => names);
  const rowsFor = (name) => listed.filter((pattern) => matches(pattern, name)).length;
  expect(exported.filter((name) => rowsFor(name) !== 1)).toEqual([]);
  expect(listed.filter((pattern) => !exported.some((name) => matches(pattern, name)))).toEqual([]);
});

test('each function without a method has its reason', () => {
  expect(unbound.filter(({ text }) => !text.endsWith('.'))).toEqual([]);
});

test('the table of methods has every method, and each row has one', () => {
  const offered = { ...require('memcached-native'), generateHashValue: Handle.generateHashValue };
  const methods = Object.getOwnPropertyNames(Handle.prototype).filter((m) => m !== 'constructor');
  const shown = ({ text }) => [...text.matchAll(/`(?:new |Handle\.)?(\w+)/g)].map(([, m]) => m);
  const named = bound.flatMap((row) => [...row.names.map(camelCase), ...shown(row)]);
  expect(methods.filter((method) => !named.includes(method))).toEqual([]);
  const exists = (name) => methods.includes(name) || offered[name] !== undefined;
  expect(bound.filter((row) => !shown(row).length || !shown(row).every(exists))).toEqual([]);
});
