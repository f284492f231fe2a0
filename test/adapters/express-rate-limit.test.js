const { fork } = require('node:child_process');
const { once } = require('node:events');
const express = require('express');
const { MemcachedError } = require('memcached-native');
const { MemcachedRateLimitStore } = require('memcached-native/express-rate-limit');
const { inChild } = require('../support/child');
const { useFixtures } = require('../support/fixtures');
const { ask } = require('../support/witness');
const support = require('./support');

const { AWKWARD_KEYS, DAY_MS, aboutSeconds, digest, peek, plant, stopClock } = support;
const fixtures = useFixtures({ healthy: true });
const windowKey = (key) => `rate-limit:1:${digest('', key)}`;
const upTo = (count) => Array.from({ length: count }, (_, index) => index + 1);
const sorted = (numbers) => [...numbers].sort((a, b) => a - b);

let server, client;
beforeEach(async () => {
  server = await fixtures.server();
  client = fixtures.client(server);
});

describe('across two processes', () => {
  /** Resolves to a function that makes `count` requests at once, half to each process. */
  async function startTwo(options) {
    const servers = [server.address, (await fixtures.server()).address];
    const settings = JSON.stringify({ servers, options });
    const start = async () => {
      const child = fork(require.resolve('./limited-app'), [settings], { execArgv: [] });
      const exited = once(child, 'exit');
      fixtures.after(() => child.kill() && exited);
      return (await once(child, 'message'))[0];
    };
    const ports = await Promise.all([start(), start()]);
    const request = async (index) => {
      const response = await fetch(`http://127.0.0.1:${ports[index % 2]}/`);
      return { status: response.status, ...(await response.json()) };
    };
    return (count) => Promise.all(upTo(count).map(request));
  }

  function expectExact(replies, limit) {
    expect(sorted(replies.map(({ used }) => used))).toEqual(upTo(replies.length));
    for (const { used, status } of replies) expect(status).toBe(used <= limit ? 200 : 429);
  }

  test('exactly the limit gets through', async () => {
    const burst = await startTwo({ limit: 50, windowMs: 600_000 });
    const replies = await burst(200);
    expectExact(replies, 50);
    expect(new Set(replies.map(({ resetTime }) => resetTime)).size).toBe(1);
  });

  test('each hit counts once, in windows that never overlap', async () => {
    const [limit, windowMs] = [3, 100];
    const burst = await startTwo({ limit, windowMs });
    const windows = new Map();
    const keepBusy = async () => {
      while (windows.size < 12) {
        for (const reply of await burst(4)) {
          const end = Date.parse(reply.resetTime);
          windows.set(end, [...(windows.get(end) ?? []), reply]);
        }
      }
    };
    await Promise.all(upTo(6).map(keepBusy));
    for (const replies of windows.values()) expectExact(replies, limit);
    const ends = sorted(windows.keys());
    const gaps = ends.slice(1).map((end, index) => end - ends[index]);
    expect(Math.min(...gaps)).toBeGreaterThanOrEqual(windowMs);
  });
});

describe.each([
  ['express-rate-limit', { hasLogger: true, passesOnErrors: true }],
  ['express-rate-limit-7.5.1', { passesOnErrors: true }],
  ['express-rate-limit-oldest', {}],
])('over HTTP, under %s', (name, { hasLogger, passesOnErrors }) => {
  const { rateLimit } = require(name);
  /** What the limiter or the store has logged, by whichever way this version has. */
  let logged;
  const log = (...args) => logged.push(args.find((arg) => typeof arg === 'object') ?? args);
  const logging = hasLogger ? { logger: { error: log, warn: log } } : {};
  beforeEach(() => {
    logged = [];
    if (hasLogger) return;
    jest.spyOn(console, 'error').mockImplementation(log);
    jest.spyOn(process, 'emitWarning').mockImplementation(log);
  });

  function limiter(options, store = new MemcachedRateLimitStore(client)) {
    return rateLimit({ limit: 2, windowMs: 60_000, store, ...logging, ...options });
  }

  async function serve(...limiters) {
    const app = express().use(...limiters);
    app.get('/:status', ({ params }, response) => response.sendStatus(Number(params.status)));
    const url = await fixtures.serve(app.use(support.reportError));
    const request = async (status = 200) => {
      const response = await fetch(`${url}/${status}`);
      await response.arrayBuffer();
      return response;
    };
    const statuses = async (count, status) => {
      const seen = [];
      while (seen.length < count) seen.push((await request(status)).status);
      return seen;
    };
    return { request, statuses };
  }

  test('a window runs from its first hit to the millisecond, as the headers say', async () => {
    const { request, statuses } = await serve(limiter({ standardHeaders: 'draft-7' }));
    const clock = stopClock();
    expect((await request()).headers.get('ratelimit')).toBe('limit=2, remaining=1, reset=60');
    clock.now += 45_000;
    expect(await statuses(2)).toEqual([200, 429]);
    expect((await request()).headers.get('retry-after')).toBe('15');
    clock.now += 14_999;
    expect(await statuses(1)).toEqual([429]);
    clock.now += 1;
    expect(await statuses(3)).toEqual([200, 200, 429]);
    expect(logged).toEqual([]);
  });

  test('getKey and resetKey work', async () => {
    const middleware = limiter({ keyGenerator: () => 42 });
    const { statuses } = await serve(middleware);
    expect(await middleware.getKey('42')).toBeUndefined();
    await statuses(3);
    expect(await middleware.getKey('42')).toMatchObject({ totalHits: 3 });
    await middleware.resetKey('42');
    expect(await statuses(3)).toEqual([200, 200, 429]);
  });

  test('skipSuccessfulRequests takes hits back', async () => {
    const store = new MemcachedRateLimitStore(client);
    const decrement = jest.spyOn(store, 'decrement');
    const { statuses } = await serve(limiter({ skipSuccessfulRequests: true }, store));
    for (const count of upTo(4)) {
      expect(await statuses(1)).toEqual([200]);
      await decrement.mock.results[count - 1].value;
    }
    expect(await statuses(3, 401)).toEqual([401, 401, 429]);
  });

  test('limiters with their own prefix or namespace count apart', async () => {
    const { statuses } = await serve(
      limiter(),
      limiter({}, new MemcachedRateLimitStore(client, { prefix: 'login' })),
      limiter({}, new MemcachedRateLimitStore(client.withNamespace('admin:'))),
    );
    expect(await statuses(3)).toEqual([200, 200, 429]);
    expect(logged).toEqual([]);
  });

  test('with the server down, passOnStoreError decides', async () => {
    const [strict, lax] = [
      await serve(limiter()),
      await serve(limiter({ passOnStoreError: true })),
    ];
    await server.kill();
    expect(await strict.statuses(1)).toEqual([503]);
    expect(await lax.statuses(1)).toEqual([passesOnErrors ? 200 : 503]);
    expect(logged).toEqual(passesOnErrors ? [expect.any(MemcachedError)] : []);
  });

  test('windowMs may be decimal text', async () => {
    const { statuses } = await serve(limiter({ windowMs: '60000' }));
    const clock = stopClock();
    expect(await statuses(3)).toEqual([200, 200, 429]);
    clock.now += 60_000;
    expect(await statuses(1)).toEqual([200]);
  });

  test('a key may be whatever keyGenerator gives', async () => {
    const id = (text) => ({ toString: () => text });
    const keys = [undefined, null, true, ['a', 'b'], ['a,b'], id('1'), id('2'), { n: 1 }, { n: 2 }];
    keys.push(Buffer.from([0xfe]), Buffer.from([0xff]), Symbol('s'), Object.create(null));
    let key;
    const { statuses } = await serve(limiter({ limit: 1, keyGenerator: () => key }));
    for (key of keys) expect(await statuses(2)).toEqual([200, 429]);
  });

  test.each([
    ['skipSuccessfulRequests', 200],
    ['skipFailedRequests', 401],
  ])('with %s, a hit that cannot be taken back is logged', async (option, status) => {
    const store = new MemcachedRateLimitStore(client);
    const decrement = jest.spyOn(store, 'decrement');
    const crash = (request, response, next) => void server.kill().then(() => next());
    const { statuses } = await serve(limiter({ [option]: true }, store), crash);
    expect(await statuses(1, status)).toEqual([status]);
    await expect(decrement.mock.results[0].value).resolves.toBeUndefined();
    expect(logged).toEqual([expect.any(MemcachedError)]);
  });
});

test('the process outlives a failed decrement, and a resetKey that nobody awaits', async () => {
  async function main(address) {
    const { EventEmitter, on } = require('node:events');
    const { Memcached } = require('memcached-native');
    const { MemcachedRateLimitStore } = require('memcached-native/express-rate-limit');
    const mc = new Memcached({ servers: address, timeoutMs: 20_000 });
    const limiter = require('express-rate-limit-7.5.1').rateLimit({
      store: new MemcachedRateLimitStore(mc),
      skipSuccessfulRequests: true,
      keyGenerator: () => 'k',
    });
    const response = Object.assign(new EventEmitter(), { setHeader() {}, statusCode: 200 });
    await new Promise((next) => limiter({}, response, next));
    await mc.close();
    response.emit('finish');
    limiter.resetKey('k');
    const codes = [];
    for await (const [{ code }] of on(process, 'warning')) if (codes.push(code) === 2) return codes;
  }
  expect(await inChild(main, server.address)).toEqual(['CLOSED', 'CLOSED']);
});

describe('called directly', () => {
  function storeOn(view, windowMs = 60_000) {
    const store = new MemcachedRateLimitStore(view);
    store.init({ windowMs });
    return store;
  }

  test("stored format 1 is the same whatever the client's codec and hooks", async () => {
    const key = 'rate-limit:1:1sNxWxjPOPd4LtNAUoS7EPCNPmV-AFLtbqEIpkRwzTk';
    const options = support.hostileOptions();
    const store = storeOn(fixtures.client(server, options));
    await plant(server, key, 2, '{"id":"AAAAbbbb0000-_-_","deadline":4102444800000}');
    await plant(server, `${key}:AAAAbbbb0000-_-_`, 2, '41');
    expect(await store.increment('ada')).toEqual({ totalHits: 42, resetTime: new Date('2100') });

    await store.resetKey('ada');
    const { resetTime } = await store.increment('ada');
    const window = await peek(server, key);
    const { id } = JSON.parse(window.text);
    const text = `{"id":"${id}","deadline":${resetTime.getTime()}}`;
    expect(window).toEqual({ flags: 2, ttl: aboutSeconds(60), text });
    expect(await peek(server, `${key}:${id}`)).toEqual({
      flags: 2,
      ttl: aboutSeconds(70),
      text: '1',
    });
    expect(options.onDelete).not.toHaveBeenCalled();
  });

  test('hits that race to open a window, the first or a later one, all count in one', async () => {
    const stores = upTo(4).map(() => storeOn(fixtures.client(server)));
    const clock = stopClock();
    for (let window = 0; window < 3; window++) {
      const counts = await Promise.all(upTo(100).map((index) => stores[index % 4].increment('k')));
      expect(sorted(counts.map(({ totalHits }) => totalHits))).toEqual(upTo(100));
      clock.now += 60_000;
      expect(await stores[0].get('k')).toBeUndefined();
    }
  });

  test('any key works, under the longest client namespace', async () => {
    const store = storeOn(client.withNamespace('n'.repeat(127)));
    for (const totalHits of [1, 2]) {
      for (const key of AWKWARD_KEYS)
        expect(await store.increment(key)).toMatchObject({ totalHits });
    }
  });

  test('a window over 30 days means that long', async () => {
    const store = storeOn(client, 31 * DAY_MS);
    await store.increment('k');
    expect(await store.increment('k')).toMatchObject({ totalHits: 2 });
    expect((await peek(server, windowKey('k'))).ttl).toEqual(aboutSeconds(31 * 86_400));
  });

  test('decrement stops at 0 and opens no window', async () => {
    const store = storeOn(client);
    await store.decrement('k');
    expect(await store.get('k')).toBeUndefined();
    await Promise.all(upTo(10).map(() => store.increment('k')));
    await store.decrement('k');
    expect(await store.get('k')).toMatchObject({ totalHits: 9 });
    await Promise.all(upTo(20).map(() => store.decrement('k')));
    expect(await store.increment('k')).toMatchObject({ totalHits: 1 });
  });

  test('an evicted counter starts again in the same window', async () => {
    const store = storeOn(client);
    const first = await store.increment('k');
    const { id } = JSON.parse((await peek(server, windowKey('k'))).text);
    expect(await ask(server, `delete ${windowKey('k')}:${id}`)).toBe('DELETED\r\n');
    expect(await store.get('k')).toEqual({ ...first, totalHits: 0 });
    expect(await store.increment('k')).toEqual(first);
  });

  test('every call rejects while the server is down', async () => {
    const store = storeOn(client);
    jest.spyOn(process, 'emitWarning').mockImplementation(() => {});
    await server.kill();
    for (const call of ['increment', 'decrement', 'get', 'resetKey']) {
      await expect(store[call]('k')).rejects.toThrow(MemcachedError);
    }
  });

  test("another program's item is a DECODE_FAILURE", async () => {
    await plant(server, windowKey('k'), 2, '7');
    await expect(storeOn(client).increment('k')).rejects.toMatchObject({ code: 'DECODE_FAILURE' });
  });

  test.each([0, -1, NaN, Infinity, '1s', undefined])('windowMs %p is refused', async (windowMs) => {
    const store = new MemcachedRateLimitStore(client);
    expect(() => store.init({ windowMs })).toThrow(/windowMs/);
    await expect(store.increment('k')).rejects.toThrow(/windowMs/);
  });
});
