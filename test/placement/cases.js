// Each setting of PHP and pylibmc beside the options that match it, and the clusters to try.
// Placement is arithmetic on names: nothing here is resolved or connected to.
const { createHash } = require('node:crypto');

const keys = Array.from({ length: 10_000 }, (_, i) => {
  return [`user:${i}`, `${i}`, `é${i}日本`, `${'long/'.repeat(i % 45)}${i}`][i % 4];
});

const many = (count, server) => Array.from({ length: count }, (_, i) => server(i));
const byPort = (i) => ({ host: '127.0.0.1', port: 21000 + i });
// The ring leaves the default port out of a server's name.
const byName = (i) => ({ host: `cache-${i}.invalid`, port: 11211 });
const weighted = (i) => ({ ...byName(i), weight: [1, 5, 2, 100][i % 4] });

// At 25, 47, 50 and 100 servers, libmemcached's float arithmetic gives each fewer points.
const SIZES = [1, 2, 3, 4, 5, 7, 8, 16, 25, 47, 50, 64, 100];
const clusters = {
  ...Object.fromEntries(SIZES.map((size) => [`${size} ports`, many(size, byPort)])),
  '3 names': many(3, byName),
  '20 names': many(20, byName),
  '3 weighted': many(3, weighted),
  '11 weighted': many(11, weighted),
  '3 of equal weight': many(3, (i) => ({ ...byName(i), weight: 10 })),
  '3 on IPv6': many(3, (i) => ({ host: '::1', port: 21000 + i })),
  '3 sockets': many(3, (i) => ({ path: `/nonexistent/memcached-${i}.sock` })),
};
const ALL = Object.keys(clusters);
const FEW = ['5 ports', '3 names', '3 weighted'];

const distributions = [
  { options: { distribution: 'modula' }, php: {}, python: {} },
  {
    options: { distribution: 'ketama' },
    php: { DISTRIBUTION: 'Memcached::DISTRIBUTION_CONSISTENT' },
    python: { ketama: true },
  },
  {
    options: { distribution: 'ketama-weighted' },
    php: { LIBKETAMA_COMPATIBLE: 'true' },
    python: { ketama_weighted: true },
  },
];

function withHash({ options, php, python }, hash) {
  // PHP has no constants for the last two, but takes libmemcached's numbers.
  const constant = { jenkins: '9', murmur3: '10' }[hash] ?? `Memcached::HASH_${hash.toUpperCase()}`;
  // pylibmc has no name for murmur3, and its ketama_weighted overrides any hash.
  const inPython = hash !== 'murmur3' && !python.ketama_weighted;
  return {
    options: { ...options, hash },
    php: { ...php, HASH: constant },
    python: inPython ? { ...python, hash } : undefined,
  };
}

const withNamespace = ({ options, php, python }, hashNamespace) => ({
  options: { ...options, namespace: 'app:', hashNamespace },
  php: { ...php, PREFIX_KEY: `'app:'`, HASH_WITH_PREFIX_KEY: `${hashNamespace}` },
  python: { ...python, namespace: 'app:', _hash_with_prefix_key: hashNamespace },
});

const HASHES = [
  'default',
  'md5',
  'crc',
  'fnv1_64',
  'fnv1a_64',
  'fnv1_32',
  'fnv1a_32',
  'murmur',
  'jenkins',
  'murmur3',
];

const settings = distributions
  .flatMap((base) => [
    { ...base, clusters: ALL },
    ...HASHES.map((hash) => withHash(base, hash)),
    withNamespace(base, false),
    withNamespace(base, true),
  ])
  .map((setting) => ({
    name: Object.entries(setting.options)
      .map((entry) => entry.join('='))
      .join(' '),
    clusters: FEW,
    ...setting,
  }));

/** A server as `serverFor` names it. */
const nameOf = ({ path, host, port }) =>
  path ?? `${host.includes(':') ? `[${host}]` : host}:${port}`;

/** The index among `servers` of each key's server. */
function placeKeys(servers, serverFor) {
  const indexes = new Map(servers.map((server, index) => [nameOf(server), index]));
  return keys.map((key) => indexes.get(serverFor(key)));
}

/** A short stand-in for 10,000 indexes. */
const digest = (indexes) => createHash('sha256').update(indexes.join()).digest('hex').slice(0, 16);

module.exports = { clusters, digest, distributions, keys, placeKeys, settings, withNamespace };
