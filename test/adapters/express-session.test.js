const { once } = require('node:events');
const { promisify } = require('node:util');
const express = require('express');
const { MemcachedError } = require('memcached-native');
const { MemcachedSessionStore } = require('memcached-native/express-session');
const { inChild } = require('../support/child');
const { useFixtures } = require('../support/fixtures');
const support = require('./support');

const { AWKWARD_KEYS, DAY_MS, aboutSeconds, digest, peek, plant, stopClock } = support;
const fixtures = useFixtures({ healthy: true });
const sessionKey = (sid) => `session:1:${digest('', sid)}`;

let server, client;
beforeEach(async () => {
  server = await fixtures.server();
  client = fixtures.client(server);
});

describe.each(['express-session', 'express-session-oldest'])('over HTTP, under %s', (name) => {
  const session = require(name);

  function serve({ store, ...options } = {}) {
    const app = express();
    const settings = { secret: 'test', resave: false, saveUninitialized: false, ...options };
    app.use(session({ store: new MemcachedSessionStore(client, store), ...settings }));
    app.get('/visit', ({ session }, response) => {
      session.visits = (session.visits ?? 0) + 1;
      response.send(String(session.visits));
    });
    app.get('/look', ({ session }, response) => response.send(String(session.visits ?? 'none')));
    app.get('/id', ({ sessionID }, response) => response.send(sessionID));
    for (const call of ['destroy', 'regenerate']) {
      app.get(`/${call}`, ({ session }, response, next) => {
        session[call]((error) => (error ? next(error) : response.send('done')));
      });
    }
    app.get('/slow', (request, response) => app.emit('slow', () => response.send('done')));
    app.use(support.reportError);
    return fixtures.serve(app).then((url) => ({ app, url }));
  }

  /** Keeps the first cookie for ever, as a thief would, so that only the store ends a session. */
  function browser() {
    let cookie;
    return async (url) => {
      const response = await fetch(url, { headers: cookie ? { cookie } : {} });
      cookie ??= response.headers.get('set-cookie')?.split(';')[0];
      return response.text();
    };
  }

  test('a session follows its browser from one application server to another', async () => {
    const [one, other] = [await serve(), await serve()];
    const [ada, bob] = [browser(), browser()];
    expect(await ada(`${one.url}/visit`)).toBe('1');
    expect(await ada(`${other.url}/visit`)).toBe('2');
    expect(await bob(`${one.url}/visit`)).toBe('1');
    expect(await ada(`${(await serve({ store: { prefix: 'admin' } })).url}/look`)).toBe('none');
  });

  test.each(['destroy', 'regenerate'])('%s ends the session', async (call) => {
    const [{ url }, visit] = [await serve(), browser()];
    await visit(`${url}/visit`);
    expect(await visit(`${url}/${call}`)).toBe('done');
    expect(await visit(`${url}/look`)).toBe('none');
  });

  test.each([
    ['its cookie', { cookie: { maxAge: 60_250 } }],
    ['the ttl option', { store: { ttl: 60.25 } }],
    ['the ttl option, as text,', { store: { ttl: '60.25' } }],
  ])('a session lasts as long as %s says, from its last request', async (name, options) => {
    const [{ url }, visit] = [await serve(options), browser()];
    const clock = stopClock();
    await visit(`${url}/visit`);
    for (let request = 0; request < 2; request++) {
      clock.now += 60_249;
      expect(await visit(`${url}/look`)).toBe('1');
    }
    clock.now += 60_250;
    expect(await visit(`${url}/look`)).toBe('none');
  });

  test('with disableTouch, only a change extends it', async () => {
    const [{ url }, visit] = [await serve({ store: { ttl: 60, disableTouch: 'true' } }), browser()];
    const clock = stopClock();
    await visit(`${url}/visit`);
    clock.now += 59_999;
    expect(await visit(`${url}/look`)).toBe('1');
    clock.now += 1;
    expect(await visit(`${url}/look`)).toBe('none');
  });

  test.each([
    ['a cookie of 30 days', { cookie: { maxAge: 30 * DAY_MS } }, aboutSeconds(30 * 86_400)],
    ['a cookie of 90 days', { cookie: { maxAge: 90 * DAY_MS } }, aboutSeconds(90 * 86_400)],
    ['a cookie of 100 years', { cookie: { maxAge: 36_500 * DAY_MS } }, -1],
    ['a cookie with no expiry', {}, aboutSeconds(86_400)],
    ['the same with ttl 0', { store: { ttl: 0 } }, -1],
  ])('the server keeps the session of %s', async (name, options, ttl) => {
    const [{ url }, visit] = [await serve(options), browser()];
    await visit(`${url}/visit`);
    const key = sessionKey(await visit(`${url}/id`));
    expect(await visit(`${url}/look`)).toBe('1');
    expect((await peek(server, key)).ttl).toEqual(ttl);
  });

  test.each([
    ['undo a change', 'visit', '2'],
    ['revive a destroyed session', 'destroy', 'none'],
  ])('a slow request that only reads does not %s', async (name, path, expected) => {
    const [{ app, url }, visit] = [await serve(), browser()];
    await visit(`${url}/visit`);
    const slow = visit(`${url}/slow`);
    const [finish] = await once(app, 'slow');
    await visit(`${url}/${path}`);
    finish();
    await slow;
    expect(await visit(`${url}/look`)).toBe(expected);
  });

  test('a dead server is an error, not a logout', async () => {
    const [{ url }, visit] = [await serve(), browser()];
    await visit(`${url}/visit`);
    await server.kill();
    expect(await visit(`${url}/look`)).toBe('MemcachedError');
  });
});

describe('called directly', () => {
  function storeOn(view) {
    const store = new MemcachedSessionStore(view);
    const calls = ['get', 'set', 'touch', 'destroy'];
    return Object.fromEntries(calls.map((call) => [call, promisify(store[call]).bind(store)]));
  }

  test("stored format 1 is the same whatever the client's codec and hooks", async () => {
    const key = 'session:1:VvcRYN7_yLlzTOLBWpRg00J9U0x_kfqgYdeXBkt8EEM';
    const data = { cookie: { expires: '2100-01-01T00:00:00.000Z' }, user: 'ada' };
    const text =
      '{"deadline":4102444800000,' +
      '"session":{"cookie":{"expires":"2100-01-01T00:00:00.000Z"},"user":"ada"}}';
    const options = support.hostileOptions();
    const store = storeOn(fixtures.client(server, options));
    await store.set('sid', data);
    expect(await peek(server, key)).toEqual({ flags: 2, ttl: -1, text });
    await store.destroy('sid');
    expect(await store.get('sid')).toBeNull();
    await plant(server, key, 2, text);
    expect(await store.get('sid')).toEqual(data);
    expect(options.onDelete).not.toHaveBeenCalled();
  });

  test('any session id works, under the longest client namespace', async () => {
    const store = storeOn(client.withNamespace('n'.repeat(127)));
    const sessions = AWKWARD_KEYS.map((sid, index) => ({ cookie: {}, index }));
    await Promise.all(AWKWARD_KEYS.map((sid, index) => store.set(sid, sessions[index])));
    expect(await Promise.all(AWKWARD_KEYS.map((sid) => store.get(sid)))).toEqual(sessions);
  });

  test.each([
    ['a change', (store) => store.set('sid', { n: 2 }), { n: 2 }],
    ['a destroy', (store) => store.destroy('sid'), null],
  ])('%s made between the read and the write of a touch stands', async (name, call, expected) => {
    const store = storeOn(client);
    await store.set('sid', { n: 1 });
    await Promise.all([store.touch('sid', { cookie: {}, n: 1 }), call(store)]);
    expect(await store.get('sid')).toEqual(expected);
  });

  test("touch renews the cookie and the server's lifetime, and keeps the data", async () => {
    const store = storeOn(client);
    await store.set('sid', { cookie: { maxAge: 60_000 }, n: 1 });
    await store.touch('sid', { cookie: { maxAge: 600_000 }, n: 2 });
    expect(await store.get('sid')).toEqual({ cookie: { maxAge: 600_000 }, n: 1 });
    expect((await peek(server, sessionKey('sid'))).ttl).toEqual(aboutSeconds(600));
  });

  test('a cookie that has expired ends the session', async () => {
    const store = storeOn(client);
    await store.set('sid', { cookie: {} });
    await store.set('sid', { cookie: { expires: new Date(0) } });
    expect(await store.get('sid')).toBeNull();
  });

  test('every call fails while the server is down, without showing the id', async () => {
    const store = storeOn(client);
    await server.kill();
    const sid = 'secret-id';
    const calls = [store.get(sid), store.set(sid, {}), store.touch(sid, {}), store.destroy(sid)];
    for (const { reason } of await Promise.allSettled(calls)) {
      expect(reason).toBeInstanceOf(MemcachedError);
      expect(`${reason.message} ${reason.key}`).not.toContain(sid);
    }
  });

  test.each([
    ['DECODE_FAILURE', (store) => store.get('foreign')],
    ['ENCODE_FAILURE', (store) => store.set('sid', { id: 1n })],
    ['E2BIG', (store) => store.set('sid', { text: 'x'.repeat(2 ** 21) })],
    ['INVALID_ARGUMENTS', (store) => store.get(undefined)],
    ['INVALID_ARGUMENTS', (store) => store.set('sid', null)],
    ['INVALID_ARGUMENTS', (store) => store.set('sid', { cookie: { expires: 'soon' } })],
  ])('%s reaches the callback', async (code, call) => {
    await plant(server, sessionKey('foreign'), 2, '{"user":"ada"}');
    await expect(call(storeOn(client))).rejects.toMatchObject({ code });
  });

  test('a failure with no callback is a warning, and a callback that throws runs once', async () => {
    const seen = await inChild(async (address) => {
      const { once } = require('node:events');
      const { Memcached } = require('memcached-native');
      const { MemcachedSessionStore } = require('memcached-native/express-session');
      const client = new Memcached({ servers: address, timeoutMs: 20_000 });
      const store = new MemcachedSessionStore(client);
      let calls = 0;
      store.get('sid', () => {
        throw new Error(`call ${++calls}`);
      });
      const [thrown, origin] = await once(process, 'uncaughtException');
      await client.close();
      store.destroy('sid');
      const [warning] = await once(process, 'warning');
      return [thrown.message, origin, calls, warning.code];
    }, server.address);
    expect(seen).toEqual(['call 1', 'uncaughtException', 1, 'CLOSED']);
  });
});
