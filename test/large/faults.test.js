const { StampedeCache } = require('memcached-native');
const { faults } = require('../support/fault-proxy');
const { useFixtures } = require('../support/fixtures');
const { keysOn, times } = require('../support/lists');
const { failureOf, onceServed, reasonOf } = require('../support/outcomes');
const { until } = require('../support/waiting');
const { ask } = require('../support/witness');
const { SMALL_CHUNKS, bytesOf, witnessOf } = require('./support');

const start = useFixtures();
const [one, two] = ['1', '2'].map((digit) => digit.repeat(5000));

/** `mc` is behind a proxy, and `other` is not. */
async function setUp(options, args) {
  const server = await start.server({ args });
  const proxy = await start.proxy(server);
  const mc = start.client(proxy, { ...SMALL_CHUNKS, ...options });
  return {
    server,
    proxy,
    mc,
    other: start.client(server, SMALL_CHUNKS),
    witness: witnessOf(start, server),
  };
}

/** Holds back the requests from the first that has `trigger`, until the proxy heals. */
function holdFrom(proxy, trigger) {
  proxy.inject(({ server, strike }) => {
    const held = [];
    return {
      request: (bytes) => strike(held.push(bytes)),
      heal: () => held.forEach((bytes) => server.write(bytes)),
    };
  }, trigger);
  return () => until(() => proxy.strikes > 0);
}

describe('a lost chunk', () => {
  test.each([
    ['evicted', [], (server, witness, name) => ask(server, `delete ${name}`)],
    ['cut short', [], (server, witness, name) => witness.put(name, 'short')],
    [
      'evicted from a server without cas',
      ['-C'],
      (server, witness, name) => ask(server, `delete ${name}`),
    ],
  ])('%s is a miss, after which add works', async (_, args, spoil) => {
    const { server, mc, witness } = await setUp({}, args);
    await mc.set('k', one);
    await spoil(server, witness, (await witness.chunksOf('k'))[2]);
    expect(await mc.get('k')).toBeUndefined();
    expect(await mc.add('k', two)).toBe(true);
    expect(await mc.get('k')).toBe(two);
  });

  test('stops neither update nor StampedeCache', async () => {
    const { server, mc, witness } = await setUp();
    const cache = new StampedeCache(mc, { ttl: 600 });
    await Promise.all([mc.set('k', one), cache.set('k', one)]);
    for (const key of ['k', 'sc:v:k'])
      await ask(server, `delete ${(await witness.chunksOf(key))[0]}`);
    expect(await mc.update('k', (old = two) => old, { ttl: 0, attempts: 1 })).toBe(two);
    expect(await cache.getOrLoad('k', () => two)).toBe(two);
    await cache.close();
    expect(cache.stats.errors).toBe(0);
  });
});

describe('a read whose chunks another client replaces', () => {
  test.each([
    ['a large value', () => undefined, two],
    ['a small value', (other) => other.set('k', 'small'), 'small'],
    ['a miss', (other) => other.delete('k'), undefined],
  ])('starts again, and gives %s', async (_, more, expected) => {
    const { proxy, mc, other } = await setUp();
    await other.set('k', one);
    const held = holdFrom(proxy, 'mnl:');
    const reading = mc.get('k');
    await held();
    await other.set('k', two);
    await more(other);
    await other.version();
    proxy.heal();
    expect(await reading).toBe(expected);
  });

  test("never gives this client's later write", async () => {
    const { server, proxy, mc, other, witness } = await setUp();
    await other.set('k', one);
    const [chunk] = await witness.chunksOf('k');
    const held = holdFrom(proxy, 'mnl:');
    const [reading, writing] = [mc.get('k'), mc.set('k', 'later')];
    await held();
    await ask(server, `delete ${chunk}`);
    proxy.heal();
    expect(await Promise.all([reading, writing])).toEqual([undefined, undefined]);
    expect(await mc.get('k')).toBe('later');
  });
});

describe('a server', () => {
  test('that is full makes the write reject, and keeps neither the old value nor a chunk', async () => {
    const server = await start.server({ args: ['-m', '8'] });
    const mc = start.client(server, { largeValues: true });
    await mc.setMany(times(6000, (index) => [`filler:${index}`, bytesOf(2000)]));
    await mc.set('k', bytesOf(2000));
    const error = await failureOf(
      mc.set('k', bytesOf(5_000_000)),
      'SERVER_MEMORY_ALLOCATION_FAILURE',
    );
    expect(error.message).toMatch(/more memory|out of memory/);
    expect(await mc.get('k')).toBeUndefined();
    const classes = [...(await mc.stats('slabs')).values()][0];
    const large = Object.keys(classes).find(
      (name) => /chunk_size/.test(name) && classes[name] > 128_000,
    );
    expect(classes[large.replace('chunk_size', 'used_chunks')]).toBe('0');
  });

  test('with a lower -I needs chunkBytes, and says so', async () => {
    const server = await start.server({ args: ['-I', '64k', '-o', 'slab_chunk_max=16384'] });
    const refused = start.client(server, { largeValues: true }).set('k', bytesOf(2_000_000));
    expect((await failureOf(refused, 'E2BIG')).message).toContain('lower largeValues.chunkBytes');
    const mc = start.client(server, { largeValues: { chunkBytes: 60_000 } });
    await mc.set('k', bytesOf(100_000));
    expect((await mc.get('k')).equals(bytesOf(100_000))).toBe(true);
  });

  test('with a higher -I keeps in one item what chunkBytes allows', async () => {
    const server = await start.server({ args: ['-I', '4m'] });
    const mc = start.client(server, { largeValues: { chunkBytes: 3_000_000 } });
    await mc.setMany([3, 7].map((size) => [`${size}`, bytesOf(size * 1e6)]));
    expect((await start.client(server).get('3')).length).toBe(3e6);
    expect(await witnessOf(start, server).chunksOf('7')).toHaveLength(3);
    const reader = start.client(server, { largeValues: true });
    expect((await reader.get('7')).equals(bytesOf(7e6))).toBe(true);
  });

  test("that is frozen is sent only a window of chunks, and holds up no other's", async () => {
    const [frozen, healthy] = await start.servers(2);
    const mc = start.client([frozen, healthy], { largeValues: true });
    const [[stuck], [free]] = [frozen, healthy].map((server) => keysOn(mc, server, 1));
    await frozen.freeze();
    const writing = mc.set(stuck, bytesOf(5_000_000));
    await mc.set(free, bytesOf(2_000_000));
    expect(mc.metrics().pendingBytes).toBeLessThan(1_200_000);
    frozen.thaw();
    await writing;
  });

  test('that has left the list takes no cas that was under way', async () => {
    const { proxy, mc, other } = await setUp();
    await mc.set('k', one);
    const { cas } = await mc.gets('k');
    const held = holdFrom(proxy, 'mnl:');
    const writing = mc.cas('k', two, cas);
    await held();
    mc.setServers((await start.server()).address);
    proxy.heal();
    expect(await writing).toBe(false);
    expect(await other.get('k')).toBe(one);
  });
});

describe('a write that ends among its chunks', () => {
  const endings = {
    'a deadline': async (mc) => {
      await failureOf(mc.set('k', two, { deadlineMs: 20 }), 'DEADLINE_EXCEEDED');
    },
    'an abort': async (mc, held) => {
      const controller = new AbortController();
      const writing = mc.set('k', two, { signal: controller.signal });
      await held();
      controller.abort('enough');
      expect(await reasonOf(writing)).toBe('enough');
    },
  };

  describe.each(Object.keys(endings))('by %s', (ending) => {
    test.each([
      [false, one, '6'],
      [true, undefined, '5'],
    ])('with repair %s', async (repair, left, items) => {
      const { proxy, mc, other } = await setUp({ repair });
      await mc.set('k', one);
      await endings[ending](mc, holdFrom(proxy, 'mnl:'));
      proxy.heal();
      expect(await mc.get('k')).toBe(left);
      await until(async () => [...(await other.stats()).values()][0].curr_items === items);
      expect(await other.get('k')).toBe(left);
    });
  });

  test("by a lost server is replayed as a cache's invalidation", async () => {
    const { server, mc } = await setUp({ timeoutMs: 200 });
    const cache = new StampedeCache(mc, { ttl: 600 });
    await onceServed(() => cache.set('k', one));
    await server.freeze();
    expect(await reasonOf(cache.set('k', two))).toMatchObject({ queued: true });
    server.thaw();
    await until(() => cache.stats.pendingInvalidations === 0);
    expect(await cache.peek('k')).toBeUndefined();
    await onceServed(() => cache.set('k', two));
    expect(await onceServed(() => mc.get('sc:v:k'))).toContain(two);
  });

  test('by close rejects, as do the calls that wait behind it', async () => {
    const { proxy, mc } = await setUp();
    proxy.inject(faults.late(), 'mnl:');
    const calls = [mc.set('k', bytesOf(1_000_000)), mc.get('k'), mc.set('k', one), mc.flush()];
    const failures = Promise.all(calls.map((call) => failureOf(call, 'CLOSED')));
    await until(() => proxy.strikes > 0);
    await Promise.all([mc.close({ timeoutMs: 0 }), failures]);
  });
});
