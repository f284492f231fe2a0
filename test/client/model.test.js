const fc = require('fast-check');
const { jsonCodec } = require('memcached-native');
const { inDefaultMode, inEveryMode } = require('../support/setups');
const { turn } = require('../support/waiting');

// MODEL_SEED and MODEL_RUNS turn the short, repeatable run into a longer search.
const seed = Number(process.env.MODEL_SEED ?? 20_240_229);
const numRuns = Number(process.env.MODEL_RUNS ?? 40);

// Text and counts live apart, since whether a server pads a shrunken count is its own affair.
const TEXT_KEYS = ['a', 'b'];
const COUNT_KEYS = ['m', 'n'];
const KEYS = [...TEXT_KEYS, ...COUNT_KEYS];
const PAST = new Date(0);

/** Several routes to the same few items: `[view, what to put before the key]`. */
const routesOf = (mc) => [
  [mc.withNamespace('ns:'), ''],
  [mc, 'ns:'],
  [mc.withNamespace('n').withCodec(jsonCodec()), 's:'],
  [mc.byKey('group').withNamespace('ns:'), ''],
];

/** What memcached would do. An item keeps its `token` only until it is changed. */
class Model {
  items = new Map();

  get = (id) => this.items.get(id)?.value;
  exists = (id) => this.items.has(id);
  delete = (id) => this.items.delete(id);
  set = (id, value, { ttl } = {}) =>
    void (ttl === PAST ? this.items.delete(id) : this.items.set(id, { value }));
  add = (id, value, options) => !this.exists(id) && !this.set(id, value, options);
  replace = (id, value, options) => this.exists(id) && !this.set(id, value, options);
  append = (id, text) => this.replace(id, this.get(id) + text);
  prepend = (id, text) => this.replace(id, text + this.get(id));
  touch = (id, ttl) => (ttl === PAST ? this.delete(id) : this.exists(id));
  increment = (id, delta) => this.#count(id, delta);
  decrement = (id, delta) => this.#count(id, -delta);
  cas = (id, value, token) =>
    this.exists(id) ? this.items.get(id).token === token && this.replace(id, value) : undefined;

  #count(id, delta) {
    this.replace(id, Math.max(0, this.get(id) + delta));
    return this.get(id);
  }
}

const verbs = fc.constantFrom;
const anyKey = fc.constantFrom(...KEYS);
const text = fc.string({ unit: 'grapheme', maxLength: 4 });
const ttl = fc.constantFrom(0, 0, 1000, PAST);
const entry = fc.oneof(
  fc.tuple(fc.constantFrom(...TEXT_KEYS), text),
  fc.tuple(fc.constantFrom(...COUNT_KEYS), fc.nat(1000)),
);
const write = fc
  .tuple(verbs('set', 'set', 'add', 'replace'), entry, ttl)
  .map(([verb, [key, value], ttl]) => [verb, key, value, { ttl }]);
const call = fc.oneof(
  { weight: 8, arbitrary: write },
  { weight: 8, arbitrary: fc.tuple(verbs('get', 'get', 'gets', 'exists', 'delete'), anyKey) },
  { weight: 3, arbitrary: fc.tuple(verbs('append', 'prepend'), verbs(...TEXT_KEYS), text) },
  {
    weight: 3,
    arbitrary: fc.tuple(verbs('increment', 'decrement'), verbs(...COUNT_KEYS), fc.nat(500)),
  },
  { weight: 2, arbitrary: entry.map(([key, value]) => ['cas', key, value]) },
  { weight: 2, arbitrary: fc.tuple(verbs('touch'), anyKey, ttl) },
  { weight: 3, arbitrary: fc.tuple(verbs('getMany', 'deleteMany'), fc.array(anyKey)) },
  { weight: 2, arbitrary: fc.tuple(verbs('setMany'), fc.array(entry)) },
  { weight: 1, arbitrary: fc.tuple(verbs('flush')) },
);
const step = fc.record({
  call,
  route: fc.nat(3),
  pause: fc.constantFrom('none', 'none', 'none', 'none', 'microtask', 'turn', 'reply'),
});

/** Mostly reads, and more waits, so that copies are made and used between the writes. */
const readingStep = fc.record({
  call: fc.oneof(
    call,
    fc.tuple(verbs('get'), anyKey),
    fc.tuple(verbs('getMany'), fc.array(anyKey)),
  ),
  route: fc.constantFrom(0, 0, 0, 0, 0, 1, 2, 3),
  pause: fc.constantFrom('none', 'none', 'none', 'microtask', 'turn', 'all'),
});

/** Makes one call on the client and on the model: `[promise, what it must resolve to]`. */
function perform([verb, subject, ...rest], [view, prefix], model, tokens) {
  const idOf = (key) => `${view.serverFor(prefix + key)} ${key}`;
  const whole = (key) => prefix + key;
  switch (verb) {
    case 'flush':
      return [view.flush(), model.items.clear()];
    case 'setMany':
      return [
        view.setMany(subject.map(([key, value]) => [whole(key), value])),
        subject.forEach(([key, value]) => model.set(idOf(key), value)),
      ];
    case 'getMany': {
      const hits = subject.filter((key) => model.exists(idOf(key)));
      const expected = new Map(hits.map((key) => [whole(key), model.get(idOf(key))]));
      return [view.getMany(subject.map(whole)), expected];
    }
    case 'deleteMany':
      return [
        view.deleteMany(subject.map(whole)),
        subject.filter((key) => model.delete(idOf(key))).length,
      ];
    case 'gets': {
      const id = idOf(subject);
      const item = model.items.get(id);
      return [
        view.gets(whole(subject)).then((hit) => hit && [hit.value, hit.cas === tokens.get(id)]),
        item && [item.value, 'token' in item],
      ];
    }
    default: {
      const id = idOf(subject);
      if (verb === 'cas') rest.push(tokens.get(id));
      return [view[verb](whole(subject), ...rest), model[verb](id, ...rest)];
    }
  }
}

/** Gives every reachable item a first value, and learns its cas token. */
async function populate(routes, model) {
  const tokens = new Map();
  const places = routes.flatMap((route) => KEYS.map((key) => [...route, key]));
  await Promise.all(
    places.map(([view, prefix, key]) => view.set(prefix + key, TEXT_KEYS.includes(key) ? '' : 0)),
  );
  const learn = async ([view, prefix, key]) => {
    const id = `${view.serverFor(prefix + key)} ${key}`;
    const { value, cas } = await view.gets(prefix + key);
    tokens.set(id, cas);
    model.items.set(id, { value, token: cas });
  };
  await Promise.all(places.map(learn));
  return tokens;
}

/** Resolves to how many near hits the runs had. */
async function checkAgainstModel(t, step, options) {
  let nearHits = 0;
  const agrees = async (steps) => {
    const mc = await t.connect(options);
    const routes = routesOf(mc);
    const model = new Model();
    const tokens = await populate(routes, model);
    const actual = [];
    const expected = [];
    for (const { call, route, pause } of steps) {
      const [promise, due] = perform(call, routes[route], model, tokens);
      actual.push(promise.catch((error) => error));
      expected.push(due);
      if (pause === 'microtask') await undefined;
      if (pause === 'turn') await turn();
      if (pause === 'reply') await actual[actual.length >> 1];
      if (pause === 'all') await Promise.all(actual);
    }
    const results = await Promise.all(actual);
    nearHits += mc.metrics().nearHits;
    await mc.close();
    expect(results).toEqual(expected);
  };
  const steps = fc.array(step, { maxLength: 150, size: 'max' });
  await fc.assert(fc.asyncProperty(steps, agrees), { seed, numRuns });
  return nearHits;
}

inEveryMode((t) => {
  test('random calls that nobody awaits give what an in-memory model gives', async () => {
    expect(await checkAgainstModel(t, step)).toBe(0);
  });
});

inDefaultMode(
  (t) => {
    test.each([undefined, 1100])(
      'so they do when writes race the fills of a near cache (maxBytes %s)',
      async (maxBytes) => {
        expect(
          await checkAgainstModel(t, readingStep, { nearCache: { ttlMs: 600_000, maxBytes } }),
        ).toBeGreaterThan(numRuns * 5);
      },
    );
  },
  { count: 3 },
);
