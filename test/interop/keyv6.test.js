const { AWKWARD_KEYS, aboutSeconds, digest, peek } = require('../adapters/support');
const { inChild } = require('../support/child');
const { useFixtures } = require('../support/fixtures');
const { nodeBinary } = require('../support/programs');

// Keyv 6 needs Node 22.
const node = nodeBinary(22);
const fixtures = useFixtures({ healthy: true });

let server;
beforeEach(async () => {
  server = await fixtures.server();
});

/** Runs `main(keyvOn, input)` in Node 22, where `keyvOn(options)` makes a Keyv 6 on the server. */
function underKeyv6(main, input) {
  const program = `({ address, input }) => {
    const { Keyv } = require('keyv6');
    const { Memcached } = require('memcached-native');
    const { KeyvMemcached } = require('memcached-native/keyv');
    const client = new Memcached({ servers: address, timeoutMs: 20000 });
    return (${main})((options) => new Keyv(new KeyvMemcached(client), options), input);
  }`;
  return inChild(program, { address: server.address, input }, { node });
}

test.each([{}, { namespace: 'users' }, { checkExpired: false }, { serialization: false }])(
  'every call gives the result that Keyv 6 documents, with %j',
  async (settings) => {
    const results = await underKeyv6(async (keyvOn, options) => {
      const keyv = keyvOn(options);
      return {
        set: await keyv.set('a', { n: 1 }),
        setMany: await keyv.setMany(['b', 'c'].map((key) => ({ key, value: key }))),
        get: await keyv.get('a'),
        getMany: await keyv.getMany(['c', 'x', 'b']),
        has: [await keyv.has('a'), await keyv.has('x')],
        hasMany: await keyv.hasMany(['x', 'b']),
        delete: [await keyv.delete('a'), await keyv.delete('a')],
        deleteMany: await keyv.deleteMany(['x', 'b']),
        beforeClear: await keyv.has('c'),
        afterClear: await keyv.clear().then(() => keyv.has('c')),
      };
    }, settings);
    expect(results).toEqual({
      set: true,
      setMany: [true, true],
      get: { n: 1 },
      getMany: ['c', null, 'b'],
      has: [true, false],
      hasMany: [false, true],
      delete: [true, false],
      deleteMany: [false, true],
      beforeClear: true,
      afterClear: false,
    });
  },
);

test('clear() empties its own namespace, even if it has none', async () => {
  const left = await underKeyv6(async (keyvOn) => {
    const all = [undefined, 'one', 'two'].map((namespace) => keyvOn({ namespace }));
    await Promise.all(all.map((keyv, index) => keyv.set('k', index)));
    const after = async (keyv) => keyv.clear().then(() => Promise.all(all.map((k) => k.get('k'))));
    return [await after(all[0]), await after(all[1])];
  });
  expect(left).toEqual([
    [null, 1, 2],
    [null, null, 2],
  ]);
});

test('any key that Keyv 6 passes on works', async () => {
  const keys = AWKWARD_KEYS.filter((key) => key !== '').map((key) => key.slice(-1000));
  const values = await underKeyv6(async (keyvOn, all) => {
    const keyv = keyvOn({ namespace: 'any key' });
    await keyv.setMany(all.map((key, value) => ({ key, value })));
    return keyv.getMany(all);
  }, keys);
  expect(values).toEqual([...keys.keys()]);
});

test('a lifetime reaches the server as that long, and ends on time', async () => {
  const held = await underKeyv6(async (keyvOn) => {
    const keyv = keyvOn({ checkExpired: false });
    let now = Date.now();
    Date.now = () => now;
    await keyv.set('minute', 'v', 60_250);
    await keyv.setMany([{ key: 'quarter', value: 'v', ttl: 90 * 86_400_000 }]);
    now += 60_249;
    const before = await keyv.has('minute');
    now += 1;
    return [before, await keyv.has('minute')];
  });
  expect(held).toEqual([true, false]);
  const ttlOf = async (key) => (await peek(server, `keyv:1:${digest('', '', key)}`)).ttl;
  expect(await ttlOf('minute')).toEqual(aboutSeconds(61));
  expect(await ttlOf('quarter')).toEqual(aboutSeconds(90 * 86_400));
});

test('a failure rejects, or is one error event if there is a listener', async () => {
  await server.kill();
  const seen = await underKeyv6(async (keyvOn) => {
    const keyv = keyvOn({ namespace: 'users' });
    const calls = ['get', 'set', 'has', 'delete', 'clear'];
    const [rejected, events] = [[], []];
    for (const call of calls) await keyv[call]('k', 'v').catch(({ name }) => rejected.push(name));
    keyv.on('error', ({ name }) => events.push(name));
    for (const call of calls) await keyv[call]('k', 'v');
    return { rejected, events };
  });
  const each = Array(5).fill('MemcachedError');
  expect(seen).toEqual({ rejected: each, events: each });
});
