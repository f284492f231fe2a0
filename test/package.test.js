const { exports: entries, peerDependencies } = require('memcached-native/package.json');
const { inChild } = require('./support/child');

// What is released must keep working, so a new name here is a decision, not an accident.
const EXPORTS = {
  'memcached-native': [
    'Handle',
    'InMemoryLock',
    'Memcached',
    'MemcachedError',
    'MemcachedLock',
    'StampedeCache',
    'cacheAs',
    'jsonCodec',
    'libmemcachedVersion',
    'nodeMemcachedCodec',
    'phpClass',
    'phpCodec',
    'pylibmcCodec',
    'pymemcacheCodec',
    'rawCodec',
    'returnCodes',
    'strerror',
    'structuredCodec',
  ],
  'memcached-native/keyv': ['KeyvMemcached'],
  'memcached-native/express-session': ['MemcachedSessionStore'],
  'memcached-native/express-rate-limit': ['MemcachedRateLimitStore'],
  'memcached-native/next': ['createCacheHandler', 'createUseCacheHandler'],
  'memcached-native/callbacks': ['callbackClient'],
  'memcached-native/postgres': ['PostgresLock', 'PostgresStaleStore'],
  'memcached-native/testing': ['startServer'],
  'memcached-native/opentelemetry': ['instrumentMemcached'],
};

describe.each(Object.entries(EXPORTS))('%s', (entry, names) => {
  test('exports its public names and no others', () => {
    expect(Object.keys(require(entry)).sort()).toEqual(names);
  });

  test('gives the same objects to require and import', async () => {
    const same = await inChild(async (entry) => {
      const [imported, required] = [await import(entry), require(entry)];
      return Object.keys(required).filter((name) => imported[name] === required[name]);
    }, entry);
    expect(same.sort()).toEqual(names);
  });
});

test('no other module can be reached', () => {
  const reachable = Object.keys(entries).map((entry) => entry.replace('.', 'memcached-native'));
  expect(reachable.sort()).toEqual(
    [...Object.keys(EXPORTS), 'memcached-native/package.json'].sort(),
  );
});

test.each(['memcached-native', 'memcached-native/postgres'])('%s loads no peer', async (entry) => {
  const loaded = await inChild((entry) => {
    require(entry);
    return Object.keys(require.cache);
  }, entry);
  const isLoaded = (name) => loaded.some((file) => file.includes(`/node_modules/${name}/`));
  expect(Object.keys(peerDependencies).filter(isLoaded)).toEqual([]);
});

test('a client without TLS or discovery loads neither', async () => {
  const loaded = await inChild(() => {
    new (require('memcached-native').Memcached)('/never/dialled');
    return process.moduleLoadList.filter((name) => /^NativeModule (tls|dns)$/.test(name));
  });
  expect(loaded).toEqual([]);
});
