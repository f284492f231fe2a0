const { inChild } = require('../support/child');
const { useServers } = require('../support/servers');
const { PROTOCOLS } = require('./support/outcomes');
const { usePreload } = require('./support/preload');

const servers = useServers();
const sockets = usePreload('sockets.c');

describe.each(PROTOCOLS)('with protocol %s', (protocol) => {
  const run = (main) => {
    const timeouts = { timeoutMs: 20_000, connectTimeoutMs: 20_000, retryDelayMs: 1 };
    const options = { servers: servers[0].address, protocol, connections: 1, ...timeouts };
    return inChild(main, options, { env: sockets.env });
  };

  test('a set that times out half sent stores nothing', async () => {
    const seen = await run(async (options) => {
      const { onceServed, outcomeOf } = require('./test/faults/support/outcomes');
      const client = new (require('memcached-native').Memcached)(options);
      const key = `half-${options.protocol}`;
      // Sent again from the start, the request would fill the rest of its own value.
      const { code } = await outcomeOf(client.set(key, 'stall-here'.padEnd(4000, '.')));
      return { code, stored: await onceServed(() => client.exists(key)) };
    });
    expect(seen).toEqual({ code: 'TIMEOUT', stored: false });
  });

  // libmemcached sends a full buffer of 8192 bytes with MSG_MORE, which stalls it for 200 ms.
  test('requests that end just where the write buffer does are sent at once', async () => {
    const wrong = await run(async (options) => {
      const { times } = require('./test/faults/support/outcomes');
      const client = new (require('memcached-native').Memcached)(options);
      const wrong = [];
      for (let size = 8140; size <= 8192; size++) {
        const value = 'v'.repeat(size);
        await client.delete('k');
        const results = [await client.replace('k', value), await client.add('k', value)];
        results.push(await client.add('k', value), await client.replace('k', value));
        const { cas } = await client.gets('k');
        results.push(await client.cas('k', value, cas), await client.cas('k', value, cas));
        await client.set('k', value);
        results.push(await client.append('k', value), (await client.get('k')) === value + value);
        if (String(results) !== 'false,true,false,true,true,false,true,true') wrong.push(size);
      }
      // In binary, each of these pipelines takes 32 times 256 bytes.
      const keys = times(32, (index) => String(index).padStart(232, 'k'));
      await client.setMany(keys.map((key) => [key.slice(-24), 'v'.repeat(200)]));
      await client.setMany(keys.slice(1, 4).map((key) => [key, 1]));
      const deleted = await Promise.all(keys.map((key) => client.delete(key)));
      if (deleted.some((hit, index) => hit !== (index >= 1 && index < 4))) wrong.push('deletes');
      return wrong;
    });
    expect(wrong).toEqual([]);
  });
});
