const { inChild } = require('../support/child');
const { useCaches } = require('./support');

const world = useCaches();

test.each(['buffers', 'nested buffers', 'dictionaries', 'cut keys'])(
  'maxBytes bounds the memory of %s',
  async (kind) => {
    async function main({ servers, kind }) {
      const { Memcached, StampedeCache, structuredCodec } = require('memcached-native');
      const mc = new Memcached({
        servers,
        namespace: kind.replace(' ', ''),
        codec: structuredCodec(),
        timeoutMs: 60_000,
      });
      const cache = new StampedeCache(mc, {
        ttl: 600,
        nearCache: { ttlMs: 600_000, maxBytes: 1e6 },
      });
      const used = () => (
        global.gc(),
        global.gc(),
        process.memoryUsage().heapUsed + process.memoryUsage().arrayBuffers
      );
      const dictionary = (key) =>
        Object.fromEntries(Array.from({ length: 40 }, (_, i) => [`${key}:${i}`.repeat(8), 1]));
      const valueOf =
        {
          buffers: Buffer.from,
          'nested buffers': (key) => [Buffer.from(key)],
          dictionaries: dictionary,
        }[kind] ?? String;
      async function fill(from, to) {
        for (let i = from; i < to; i++) {
          const key = `${i}`.padEnd(20_000, '-').toUpperCase().slice(0, 20);
          for (let n = 0; n < 2; n++) Buffer.allocUnsafe(4000);
          await cache.getOrLoad(key, () => valueOf(key));
        }
      }
      await fill(0, 500);
      const full = used();
      await cache.close();
      return full - used();
    }
    const input = { servers: world.servers[0].address, kind };
    const held = await inChild(main, input, { nodeArgs: ['--expose-gc'] });
    expect(held).toBeGreaterThan(1e5);
    expect(held).toBeLessThan(1.6e6);
  },
);
