async function collect(iterable) {
  const items = [];
  for await (const item of iterable) items.push(item);
  return items;
}

/** Every call that takes a key, as `(view, key, options) => promise`. */
const KEYED_CALLS = {
  get: (view, key, options) => view.get(key, options),
  gets: (view, key, options) => view.gets(key, options),
  getAndTouch: (view, key, options) => view.getAndTouch(key, 60, options),
  getMany: (view, key, options) => view.getMany([key], options),
  getsMany: (view, key, options) => view.getsMany([key], options),
  stream: (view, key, options) => collect(view.stream([key], options)),
  set: (view, key, options) => view.set(key, 'v', options),
  add: (view, key, options) => view.add(key, 'v', options),
  replace: (view, key, options) => view.replace(key, 'v', options),
  append: (view, key, options) => view.append(key, 'v', options),
  prepend: (view, key, options) => view.prepend(key, 'v', options),
  cas: (view, key, options) => view.cas(key, 'v', 1n, options),
  update: (view, key, options) => view.update(key, () => 'v', { ttl: 0, ...options }),
  delete: (view, key, options) => view.delete(key, options),
  touch: (view, key, options) => view.touch(key, 60, options),
  exists: (view, key, options) => view.exists(key, options),
  increment: (view, key, options) => view.increment(key, 1, options),
  decrement: (view, key, options) => view.decrement(key, 1, options),
  setMany: (view, key, options) => view.setMany([[key, 'v']], options),
  deleteMany: (view, key, options) => view.deleteMany([key], options),
};

/** Those, and the calls that address whole servers. */
const ALL_CALLS = {
  ...KEYED_CALLS,
  stats: (view, _key, options) => view.stats(undefined, options),
  version: (view, _key, options) => view.version(options),
  ping: (view, _key, options) => view.ping(options),
  flush: (view, _key, options) => view.flush(options),
};

/** Every call that takes a ttl, as `(view, key, ttl) => promise`; each leaves an item at `key`. */
const EXPIRING_CALLS = {
  set: (view, key, ttl) => view.set(key, 'v', { ttl }),
  setMany: (view, key, ttl) => view.setMany([[key, 'v']], { ttl }),
  add: (view, key, ttl) => view.add(key, 'v', { ttl }),
  replace: (view, key, ttl) => view.replace(key, 'v', { ttl }),
  cas: (view, key, ttl, token = 1n) => view.cas(key, 'v', token, { ttl }),
  update: (view, key, ttl) => view.update(key, () => 'v', { ttl }),
  touch: (view, key, ttl) => view.touch(key, ttl),
  getAndTouch: (view, key, ttl) => view.getAndTouch(key, ttl),
  increment: (view, key, ttl) => view.increment(key, 1, { initial: 1, ttl }),
  decrement: (view, key, ttl) => view.decrement(key, 1, { initial: 1, ttl }),
};

/** More than memcached's default item limit. */
const TOO_LARGE = Buffer.alloc(2 ** 20 + 1, 'x');

module.exports = { ALL_CALLS, EXPIRING_CALLS, KEYED_CALLS, TOO_LARGE, collect };
