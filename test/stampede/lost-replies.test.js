const { faults, startFaultProxy } = require('../support/fault-proxy');
const { until } = require('../support/waiting');
const { useCaches } = require('./support');
const { heldLoader } = require('./support/calls');

const world = useCaches();
const options = { holdOffMs: 20, staleTtl: 60 };
let proxy;
beforeEach(async () => (proxy = await startFaultProxy(world.servers[0])));
afterEach(() => proxy.stop());
const connectToProxy = () => world.connect({ servers: proxy.address, protocol: 'text' });

/** Starts a write whose `set` is applied but not answered. The result drops its connection. */
async function withLostReply(write) {
  const cache = world.cache(options, connectToProxy());
  proxy.inject(faults.cutOff(0, 'silence'), 'set ');
  const writing = write(cache);
  await until(() => proxy.strikes > 0);
  return async () => {
    proxy.heal();
    await proxy.dropConnections();
    await writing;
  };
}

describe('a write that is repeated after a lost reply does not revive an ended generation', () => {
  test('of a key', async () => {
    const dropConnection = await withLostReply((cache) => cache.invalidate('k'));
    const loader = heldLoader();
    const loading = world.cache(options).getOrLoad('k', loader);
    await loader.started;
    await world.cache(options).invalidate('k');
    await dropConnection();
    loader.resolve('old');
    await loading;
    expect(await world.cache(options).getOrLoad('k', () => 'new')).toBe('new');
  });

  test('of a tag', async () => {
    const dropConnection = await withLostReply((cache) => cache.invalidateTag('t'));
    const read = (value) => world.cache(options).getOrLoad('k', () => value, { tags: ['t'] });
    world.advance(1);
    await read('old');
    await world.cache(options).invalidateTag('t');
    await dropConnection();
    expect(await read('new')).toBe('new');
  });

  test('of a value', async () => {
    const dropConnection = await withLostReply((cache) => cache.set('k', 'set'));
    const loader = heldLoader();
    const refresher = world.cache(options);
    world.advance(61);
    await refresher.getOrLoad('k', loader);
    await loader.started;
    await world.cache(options).invalidate('k');
    await dropConnection();
    loader.resolve('old');
    await refresher.close();
    expect(await world.cache(options).getOrLoad('k', () => 'new')).toBe('set');
  });
});

test('a set is not repeated while its first copy could still land, after an invalidation', async () => {
  const client = connectToProxy();
  const cache = world.cache(options, client);
  await client.get('warm');
  // The refusal of a multi-get ends a connection whose server may go on with what it has been sent.
  const refuseLate = ({ client: socket, strike }) => ({
    request: (bytes) => (bytes.includes('set ') ? socket.write('SERVER_ERROR busy\r\n') : strike()),
  });
  proxy.inject(refuseLate, 'first');
  const reading = client.getMany(['first', 'second']);
  await until(() => proxy.strikes > 0);
  proxy.inject(() => ({}));
  await expect(cache.set('k', 'old')).rejects.toMatchObject({ code: 'WRITE_FAILURE' });
  expect([await reading, proxy.timesSent('old')]).toEqual([new Map(), 1]);
});
