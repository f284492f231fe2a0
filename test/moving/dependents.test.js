// Packages that take an instance of memcached, each with one process moved and one not yet.
const { promisify } = require('node:util');
const connectMemcached = require('connect-memcached');
const express = require('express');
const { rateLimit } = require('express-rate-limit');
const session = require('express-session');
const { MemcachedStore } = require('rate-limit-memcached');
const { RateLimiterMemcache } = require('rate-limiter-flexible');
const { nodeMemcachedCodec } = require('memcached-native');
const { callbackClient } = require('memcached-native/callbacks');
const { useFixtures } = require('../support/fixtures');
const { times } = require('../support/lists');
const { oldClient } = require('./support');

const start = useFixtures({ healthy: true });

const FLEETS = {
  'beside memcached': (servers) => [
    callbackClient(
      start.client(servers, { distribution: 'node-memcached', codec: nodeMemcachedCodec() }),
    ),
    oldClient(start, servers),
  ],
  'with the default options': (servers) => times(2, () => callbackClient(start.client(servers))),
};

describe.each(Object.entries(FLEETS))('%s', (_, fleetOn) => {
  let clients;
  beforeEach(async () => (clients = fleetOn(await start.servers(3))));

  test('rate-limiter-flexible grants exactly its points', async () => {
    const limiters = clients.map(
      (storeClient) => new RateLimiterMemcache({ storeClient, points: 10, duration: 600 }),
    );
    const outcomes = await Promise.allSettled(times(30, (i) => limiters[i % 2].consume('ada')));
    const counts = (status) =>
      outcomes
        .filter((outcome) => outcome.status === status)
        .map(({ value, reason }) => (value ?? reason).consumedPoints)
        .sort((a, b) => a - b);
    expect(counts('fulfilled')).toEqual(times(10, (i) => i + 1));
    expect(counts('rejected')).toEqual(times(20, (i) => i + 11));

    const [ours, other] = limiters;
    expect((await ours.get('ada')).msBeforeNext).toBeGreaterThan(400_000);
    expect(await ours.delete('ada')).toBe(true);
    expect(await other.get('ada')).toBeNull();
    await ours.block('bob', 600);
    await expect(other.consume('bob')).rejects.toMatchObject({ remainingPoints: 0 });
  });

  test('rate-limit-memcached counts every hit once', async () => {
    const stores = clients.map((client) => new MemcachedStore({ client }));
    const urls = [];
    for (const store of stores) {
      const limit = rateLimit({ store, limit: 3, windowMs: 600_000 });
      urls.push(await start.serve(express().use(limit, (_, response) => response.end())));
    }
    const statuses = [];
    for (let i = 0; i < 5; i++) statuses.push((await fetch(urls[i % 2])).status);
    expect(statuses).toEqual([200, 200, 200, 429, 429]);

    // All of these miss, and all but one then lose the race to add the counter.
    const hits = await Promise.all(times(20, () => stores[0].increment('ada')));
    expect(hits.map(({ totalHits }) => totalHits).sort((a, b) => a - b)).toEqual(
      times(20, (i) => i + 1),
    );
    await stores[0].decrement('ada');
    expect(await stores[1].increment('ada')).toMatchObject({ totalHits: 20 });
    await stores[0].resetKey('ada');
    expect(await stores[1].increment('ada')).toMatchObject({ totalHits: 1 });
  });

  test('connect-memcached keeps one session', async () => {
    const stores = clients.map((client) => new (connectMemcached(session))({ client }));
    const urls = [];
    for (const store of stores) {
      const app = express()
        .use(session({ store, secret: 'secret', resave: false, saveUninitialized: false }))
        .get('/out', (request, response) => request.session.destroy(() => response.json('out')))
        .get('/', (request, response) =>
          response.json((request.session.n = (request.session.n ?? 0) + 1)),
        );
      urls.push(await start.serve(app));
    }
    let cookie = '';
    const visit = async (url) => {
      const response = await fetch(url, { headers: { cookie } });
      cookie = response.headers.get('set-cookie')?.split(';')[0] ?? cookie;
      return response.json();
    };
    const [ours, other] = urls;
    const seen = [];
    for (const url of [other, ours, other, `${ours}/out`, other, ours]) seen.push(await visit(url));
    expect(seen).toEqual([1, 2, 3, 'out', 1, 2]);
    await promisify(stores[0].clear).call(stores[0]);
    expect(await visit(other)).toBe(1);
  });
});
