// mgetExecute of lists that take many batches. The differential test covers lists up to 4000 keys.
const { useServers } = require('../support/servers');
const { drain, numbered, useHandles } = require('./support');

const servers = useServers();
const open = useHandles();
const SHORT = numbered(2000, 'k');
const OVER_A_MEBIBYTE = numbered(40_000, 'k');

let h;
let seen;
const note = ({ key }) => void seen.push(key);
beforeEach(() => {
  h = open(servers, '--BINARY-PROTOCOL');
  h.set('k0', 'v');
  seen = [];
});

test.each([
  [SHORT.length, SHORT, []],
  [OVER_A_MEBIBYTE.length, OVER_A_MEBIBYTE, ['k0']],
])('fetchExecute gives SUCCESS if the first of %d keys was a hit', (_, keys, early) => {
  expect([h.mgetExecute(keys, [note]), [...seen]]).toEqual(['SUCCESS', early]);
  expect([h.fetchExecute([note]), seen]).toEqual(['SUCCESS', ['k0']]);
});

test('an early hit counts for the fetch that follows, and for no later one', () => {
  h.mgetExecute(OVER_A_MEBIBYTE, [note]);
  expect(drain(h).rc).toBe('END');
  h.mget(['absent']);
  expect(h.fetchExecute([note])).toBe('NOTFOUND');
});

test('a long list without a hit gives NOTFOUND', () => {
  h.delete('k0');
  const codes = [h.mgetExecute(OVER_A_MEBIBYTE, [note]), h.fetchExecute([note])];
  expect(codes).toEqual(['SUCCESS', 'NOTFOUND']);
});

test('E2BIG is not put on record, from a server or from a callback', () => {
  expect([h.set('large', Buffer.alloc(2 ** 21)), h.lastError()]).toEqual(['E2BIG', 'SUCCESS']);
  h.mget(['k0']);
  expect([h.fetchExecute([() => 'E2BIG']), h.lastError()]).toEqual(['SOME_ERRORS', 'SUCCESS']);
});
