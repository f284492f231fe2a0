// The clusters and keys on which the placements of memjs, memcached, pymemcache and Dalli are tried.
// Placement is arithmetic on names: nothing here is resolved or connected to.
const { Memcached } = require('memcached-native');
const { times } = require('../support/lists');

const PEERS = ['memjs', 'node-memcached', 'pymemcache', 'dalli'];

const keys = [
  ...times(
    1000,
    (i) => [`user:${i}`, `${i}`, `é${i}日本`, `😀${i}𐍈`, `${'long/'.repeat(i % 47)}${i}`][i % 5],
  ),
  'polygenelubricants', // memjs hashes it to -2^31, whose absolute value does not fit 32 signed bits
  'cache-0.invalid-7', // exactly on a point of memcached's circle
  'tie:614', // on a point of memcached's that the two `tied` servers share
  'edge:76380', // exactly on a point of Dalli's, with 100 servers
];

/** Every other one is on the default port, which memcached leaves out of a server's name. */
const equal = (i) =>
  i % 2 ? { host: '127.0.0.1', port: 21000 + i } : { host: `cache-${i}.invalid`, port: 11211 };
const weighted = (i) => ({ ...equal(i), weight: [1, 5, 2, 100, 3][i % 5] });
const tied = [139, 165].map((i) => ({ host: `tie-${i}.invalid`, port: 11211 }));

const ofSizes = (sizes) =>
  sizes.flatMap((size) => [
    { name: `${size} equal`, servers: times(size, equal) },
    { name: `${size} weighted`, servers: times(size, weighted) },
  ]);

/** Those of the golden file. At 7, 25, 49 and 100 servers, rounding decides a server's share. */
const recorded = [
  ...ofSizes([1, 2, 3, 7, 25, 49, 100]),
  { name: '3 in a namespace', servers: times(3, equal), namespace: 'äpp:' },
  { name: '3 on IPv6', servers: times(3, (i) => ({ host: '::1', port: 11211 + i })) },
  { name: '3 sockets', servers: times(3, (i) => ({ path: `/nonexistent/memcached-${i}.sock` })) },
  // Their ends fall on each side of the end of a block of SHA-1 and of MD5.
  {
    name: '12 long names',
    servers: times(12, (i) => ({ host: `${'n'.repeat(34 + 2 * i)}.invalid`, port: 1 })),
  },
  {
    name: 'a share too small for a point',
    servers: [equal(0), { ...equal(1), weight: 2 ** 32 - 1 }, { ...equal(2), weight: 2 ** 31 }],
  },
  { name: 'a point shared under memcached', servers: tied },
  { name: 'the same, reversed', servers: tied.toReversed() },
  // The low bytes of these names' characters are alike.
  {
    name: 'a tie under pymemcache',
    servers: [...'éϩǩ'].map((c) => ({ path: `/nonexistent/${c}` })),
  },
];

/** The index among `servers` of each key's server, by our client. */
async function placeHere(distribution, { servers, namespace }, some = keys) {
  const client = new Memcached({ servers, namespace, distribution });
  const placed = some.map((key) => client.servers.indexOf(client.serverFor(key)));
  await client.close();
  return placed;
}

module.exports = { PEERS, equal, keys, ofSizes, placeHere, recorded };
