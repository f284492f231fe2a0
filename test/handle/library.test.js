const { execFileSync } = require('node:child_process');
const fs = require('node:fs');
const path = require('node:path');
const { libmemcachedVersion, returnCodes, strerror } = require('memcached-native');
const names = require('../../dist/handle/names');
const { compile, thrownCode, useFolder } = require('./support');

const folder = useFolder();
const positions = (list) => Object.fromEntries(list.map((name, i) => [name, i]));
const counted = (numbers, end) => ({ ...numbers, [end]: Object.keys(numbers).length });

/** Compiles and runs a program that prints each expression, and gives the lines. */
function evaluateInC(format, expressions) {
  const source = path.join(folder, 'print.c');
  const prints = expressions.map((expression) => `printf("${format}\\n", ${expression});`);
  const headers = '#include <libmemcached-1.0/memcached.h>\n#include <stdio.h>';
  fs.writeFileSync(source, `${headers}\nint main(void) { ${prints.join('\n')} }\n`);
  return execFileSync(compile(source, folder), { encoding: 'utf8' }).trimEnd().split('\n');
}

test.each([
  ['MEMCACHED_', counted(returnCodes, 'MAXIMUM_RETURN')],
  ['MEMCACHED_BEHAVIOR_', counted(positions(names.behaviors), 'MAX')],
  ['MEMCACHED_HASH_', counted(positions(names.hashes), 'MAX')],
  ['MEMCACHED_DISTRIBUTION_', counted(positions(names.distributions), 'CONSISTENT_MAX')],
  ['MEMCACHED_CALLBACK_', names.functionCallbacks],
])(
  "the names under %s have the numbers in the library's headers, and none is missing",
  (prefix, ours) => {
    const theirs = evaluateInC(
      '%d',
      Object.keys(ours).map((name) => prefix + name),
    );
    expect(Object.values(ours)).toEqual(theirs.map(Number));
  },
);

test("strerror gives the library's text for each code, by name or number", () => {
  const texts = evaluateInC(
    '%s',
    Object.keys(returnCodes).map((name) => `memcached_strerror(NULL, MEMCACHED_${name})`),
  );
  expect(Object.keys(returnCodes).map(strerror)).toEqual(texts);
  expect(Object.values(returnCodes).map(strerror)).toEqual(texts);
  expect(strerror('NOTFOUND')).toBe('NOT FOUND');
});

test.each(['CLOSED', 'toString', 49, -1, 0.5, undefined])('strerror refuses %p', (code) => {
  expect(thrownCode(() => strerror(code))).toBe('INVALID_ARGUMENTS');
});

test('libmemcachedVersion is that of the library', () => {
  expect([libmemcachedVersion]).toEqual(evaluateInC('%s', ['memcached_lib_version()']));
});
