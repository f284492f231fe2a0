const { useServers } = require('../support/servers');
const { numbered, read, thrownCode, useHandles } = require('./support');

const servers = useServers(3);
const open = useHandles();
const positions = (h) => numbered(100).map((key) => h.generateHash(key));
const used = (h) => [...new Set(positions(h))].sort();

test('keys go to the servers that the map names, in a clone too', () => {
  const h = open(servers);
  expect(h.bucketSet(Uint32Array.of(2, 0, 2, 2))).toBe('SUCCESS');
  expect([h.behaviorGet('DISTRIBUTION'), used(h)]).toEqual(['VIRTUAL_BUCKET', [0, 2]]);
  const clone = h.clone();
  expect(positions(clone)).toEqual(positions(h));
  clone.free();
  h.bucketSet([1]);
  expect([h.set('k', 'v'), read(open([servers[1]]), 'k')]).toEqual(['SUCCESS', 'v']);
});

test('an entry past the last server wraps round, however the list changes', () => {
  const h = open();
  h.bucketSet([2, 2 ** 32 - 2]);
  const after = servers.map(({ host, port }) => h.serverAdd(host, port) && used(h));
  expect(after).toEqual([[0], [0], [2]]);
  h.behaviorSet('DISTRIBUTION', 'MODULA');
  h.serversReset();
  h.serverAdd(servers[0].host, servers[0].port);
  h.behaviorSet('DISTRIBUTION', 'VIRTUAL_BUCKET');
  expect([used(h), h.set('k', 'v')]).toEqual([[0], 'SUCCESS']);
});

test('an empty map is refused, and changes nothing', () => {
  const h = open(servers);
  expect([h.bucketSet([]), h.behaviorGet('DISTRIBUTION')]).toEqual(['INVALID_ARGUMENTS', 'MODULA']);
});

test.each([[undefined], ['01'], [[-1]], [[0.5]], [Array(2)], [Array(2 ** 32 - 1)]])(
  'bad map %# throws',
  (map) => expect(thrownCode(() => open().bucketSet(map))).toBe('INVALID_ARGUMENTS'),
);
