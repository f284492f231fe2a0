// Python's memcached clients. Each gives the lines that make `client` for `given['servers']`, and
// `store(key, value)`.
const options = `**given['options']`;
const store = (rest = '') => `store = lambda key, value: client.set(key, value${rest})`;

const django = (backend) => [
  'import warnings; warnings.simplefilter("ignore")',
  'from django.conf import settings',
  `settings.configure(CACHES={'default': {'LOCATION': given['servers'],`,
  `  'BACKEND': 'django.core.cache.backends.memcached.${backend}'}})`,
  'from django.core.cache import cache as client',
  store(),
];

module.exports = {
  pylibmc: [
    `import pylibmc; client = pylibmc.Client(given['servers'], behaviors=given['options'])`,
    store(`, min_compress_len=given['compressFrom']`),
  ],
  pymemcache: [
    'from pymemcache import HashClient, serde',
    `client = HashClient(given['servers'], serde=serde.PickleSerde(${options}), default_noreply=False)`,
    store(),
  ],
  'python-memcached': [
    `import memcache; client = memcache.Client(given['servers'], socket_timeout=60, ${options})`,
    store(`, min_compress_len=given['compressFrom']`),
  ],
  'Django on pymemcache': django('PyMemcacheCache'),
  'Django on python-memcached': django('MemcachedCache'),
  'Django on pylibmc': django('PyLibMCCache'),
};
