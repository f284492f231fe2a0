const { once } = require('node:events');
const net = require('node:net');
const { failureOf, reasonOf } = require('../support/outcomes');
const { inDefaultMode, inEveryMode } = require('../support/setups');

inEveryMode(
  (t) => {
    test('a hit gives the value, and changes nothing but its expiry', async () => {
      await t.mc.set('k', { a: 1 }, { ttl: 100 });
      const before = await t.item('k');
      expect(await t.mc.getAndTouch('k', 5000)).toEqual({ a: 1 });
      const after = await t.item('k');
      expect(after).toEqual({ ...before, ttl: expect.any(Number) });
      expect(after.ttl).toBeGreaterThan(4900);
    });

    test('a miss is undefined, and stores nothing', async () => {
      expect(await t.mc.getAndTouch('k', 60)).toBeUndefined();
      expect(await t.item('k')).toBeUndefined();
    });

    test('a past Date gives the value one last time', async () => {
      await t.mc.set('k', 'v');
      expect(await t.mc.getAndTouch('k', new Date(0))).toBe('v');
      expect(await t.mc.get('k')).toBeUndefined();
    });

    test("none of the client's own calls comes between its two commands", async () => {
      const [, value] = await Promise.all([
        t.mc.set('k', 'first'),
        t.mc.getAndTouch('k', 5000),
        t.mc.set('k', 'second'),
      ]);
      expect(value).toBe('first');
      expect(await t.item('k')).toMatchObject({ text: 'second', ttl: -1 });
    });
  },
  { counts: [1] },
);

inDefaultMode((t) => {
  test('an item that has gone before the touch is a miss', async () => {
    await t.mc.set('k', 'v');
    // The proxy hands the server the touch of another key, which it does not have.
    const proxy = await rewritingProxy(t.servers[0], (text) => text.replace('touch k', 'touch x'));
    const mc = await t.connect({ servers: `127.0.0.1:${proxy.address().port}`, protocol: 'text' });
    try {
      expect(await mc.getAndTouch('k', 60)).toBeUndefined();
      expect(await mc.get('k')).toBe('v');
    } finally {
      await mc.close();
      proxy.close();
    }
  });

  test('it does not call readThrough', async () => {
    const mc = await t.connect({ readThrough: () => ({ value: 'loaded' }) });
    expect(await mc.getAndTouch('k', 60)).toBeUndefined();
  });

  test('an item that cannot be decoded rejects it', async () => {
    await t.put('k', '{', 2);
    await failureOf(t.mc.getAndTouch('k', 60), 'DECODE_FAILURE');
  });

  test('without room for both commands, or after an abort, it sends neither', async () => {
    const mc = await t.connect({ maxPending: 1 });
    const commands = () => Promise.all([t.stat('cmd_get'), t.stat('cmd_touch')]);
    const before = await commands();
    await failureOf(mc.getAndTouch('k', 60), 'OVERLOADED');
    const controller = new AbortController();
    const aborted = t.mc.getAndTouch('k', 60, { signal: controller.signal });
    controller.abort('enough');
    expect(await reasonOf(aborted)).toBe('enough');
    await Promise.all([mc.close(), t.mc.close()]);
    expect(await commands()).toEqual(before);
  });
});

async function rewritingProxy({ host, port }, rewrite) {
  const proxy = net.createServer((client) => {
    const server = net.connect(port, host).on('error', () => client.destroy());
    client.on('data', (data) => server.write(rewrite(`${data}`)));
    client.on('error', () => server.destroy()).on('close', () => server.destroy());
    server.pipe(client);
  });
  await once(proxy.listen(0, '127.0.0.1'), 'listening');
  return proxy;
}
