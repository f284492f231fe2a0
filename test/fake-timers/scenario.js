// What an application's test would do under fake timers. Each runner plays all of it.
const assert = require('node:assert/strict');
const { once } = require('node:events');
const { promisify } = require('node:util');

const DAY = 86_400;
const codeOf = (promise) => promise.then(assert.fail, (error) => error.code);

function gate() {
  let open;
  return Object.assign(new Promise((resolve) => (open = resolve)), { open });
}

async function client({ mc, connect, deadAddress }) {
  await mc.set('plain', 1);
  assert.equal(await mc.get('plain'), 1);
  assert.equal(await codeOf(mc.get('')), 'BAD_KEY_PROVIDED');

  await mc.set('days', 1, { ttl: 40 * DAY });
  await mc.set('date', 1, { ttl: new Date(Date.now() + 40 * DAY * 1000) });
  assert.equal((await mc.getMany(['days', 'date'])).size, 2);

  const add = () => mc.update('sum', (sum = 0) => sum + 1, { ttl: 60 });
  await Promise.all(Array.from({ length: 5 }, add));
  assert.equal(await mc.get('sum'), 5);

  const dead = connect(deadAddress);
  await Promise.all([once(dead, 'serverDown'), codeOf(dead.get('k'))]);

  const closing = connect();
  const stuck = codeOf(closing.update('stuck', gate, { ttl: 60 }));
  await closing.close({ timeoutMs: 5 });
  assert.equal(await stuck, 'CLOSED');
}

async function stampede({ mc, advance }) {
  const { InMemoryLock, StampedeCache } = require('memcached-native');
  const errors = [];
  const options = { ttl: 60, earlyRefresh: 0, onError: (error) => errors.push(error) };
  const [one, other] = [1, 2].map(() => new StampedeCache(mc, options));

  // Before any `advance`, while sinon's and node:test's clocks are at 0.
  assert.equal(await one.getOrLoad('k', () => undefined), undefined);
  assert.equal(await one.getOrLoad('k', () => 'first'), 'first');
  assert.equal(await one.getOrLoad('k', () => 'again'), 'first');
  advance(59_999);
  assert.equal(await one.getOrLoad('k', () => 'early'), 'first');
  advance(1);
  assert.equal(await one.getOrLoad('k', () => 'second'), 'second');

  // A waiter polls, and a failure's pause ends, with no help from the test.
  const [started, answer] = [gate(), gate()];
  const holding = one.getOrLoad('herd', () => (started.open(), answer));
  await started;
  const waiting = other.getOrLoad('herd', () => 'own');
  while (other.stats.waits === 0) await mc.get('plain');
  answer.open('shared');
  assert.deepEqual([await holding, await waiting], ['shared', 'shared']);
  await assert.rejects(one.getOrLoad('fails', () => Promise.reject(new Error('down'))));
  assert.equal(await other.getOrLoad('fails', () => 'next'), 'next');

  // A limit ends in real time, or when the fake clock gets there.
  assert.equal(await codeOf(one.getOrLoad('real', gate, { loadTimeoutMs: 20 })), 'TIMEOUT');
  const hung = gate();
  const limits = { loadTimeoutMs: 3e6, leaseMs: 3e7 };
  const timingOut = codeOf(one.getOrLoad('fake', () => (hung.open(), gate()), limits));
  await hung;
  advance(3e6);
  assert.equal(await timingOut, 'TIMEOUT');

  // The loader's own timer comes first, even when one step passes both.
  const asleep = gate();
  const sleep = () => new Promise((wake) => asleep.open(setTimeout(wake, 100, 'slept')));
  const sleeping = one.getOrLoad('sleeps', sleep, limits);
  await asleep;
  advance(3e6);
  assert.equal(await sleeping, 'slept');

  const lock = new InMemoryLock();
  await lock.acquire('name', 3e6);
  advance(3e6);
  while (!(await lock.acquire('name', 1))) await mc.get('plain');

  await Promise.all([one.close(), other.close()]);
  assert.equal(errors.length, 0);
}

async function memcachedLock({ mc }) {
  const lock = new (require('memcached-native').MemcachedLock)(mc);
  await (await lock.acquire('name', 60_000)).release();
  assert.ok(await lock.acquire('name', 60_000));
}

async function adapters({ mc, advance }) {
  const keyv = new (require('memcached-native/keyv').KeyvMemcached)(mc);
  const limits = new (require('memcached-native/express-rate-limit').MemcachedRateLimitStore)(mc);
  const sessions = new (require('memcached-native/express-session').MemcachedSessionStore)(mc);
  const session = (call, ...args) => promisify(sessions[call]).call(sessions, 'sid', ...args);
  limits.init({ windowMs: 60_000 });
  await keyv.set('minute', 'v', 60_000);
  await keyv.set('decades', 'v', 50 * 365 * DAY * 1000);
  await session('set', { cookie: { maxAge: 60_000 }, user: 'ada' });
  await limits.increment('k');
  const state = async () => [
    ...(await keyv.getMany(['minute', 'decades'])),
    (await session('get'))?.user,
    (await limits.increment('k')).totalHits,
  ];
  assert.deepEqual(await state(), ['v', 'v', 'ada', 2]);
  advance(60_000);
  assert.deepEqual(await state(), [undefined, 'v', undefined, 1]);
}

/** Loads the package if need be, and plays every part. `advance(ms)` moves the fake clock. */
async function play({ address, deadAddress, namespace }, advance) {
  const { Memcached } = require('memcached-native');
  const clients = [];
  const connect = (servers = address) => {
    clients.push(
      new Memcached({ servers, namespace, timeoutMs: 20_000, connectTimeoutMs: 20_000 }),
    );
    return clients.at(-1);
  };
  const world = { mc: connect(), connect, deadAddress, advance };
  for (const part of [client, memcachedLock, stampede, adapters]) await part(world);
  await Promise.all(clients.map((each) => each.close()));
  return 'played';
}

module.exports = { play };
