// A tour of the client. `npm start` runs it against a private memcached, or MEMCACHED_SERVERS.
import { Memcached } from 'memcached-native';

const servers = process.env.MEMCACHED_SERVERS;
if (!servers) throw new Error('Set MEMCACHED_SERVERS to host:port, or run `npm start`.');

// Its own namespace and short lifetimes keep the example clear of a shared server's data.
const mc = new Memcached({ servers, namespace: `quick-start:${process.pid}:` });
const ttl = 60;

/** @param {string} label @param {unknown} result */
const show = (label, result) => console.log(`  ${label.padEnd(34)}`, result);

await mc.set('user:1', { name: 'Ada', languages: ['en', 'fr'] }, { ttl });
show('get a stored object', await mc.get('user:1'));
show('a miss is a result', await mc.get('user:2'));
show('add refuses a key that exists', await mc.add('user:1', 'someone else', { ttl }));

await mc.set('visits', 41, { ttl });
show('increment 41', await mc.increment('visits'));
show('getMany returns the hits', await mc.getMany(['visits', 'absent']));

const addItem = (item) => mc.update('cart', (cart = []) => [...cart, item], { ttl });
await Promise.all(['tea', 'milk', 'bread'].map(addItem));
show('three racing updates lose nothing', await mc.get('cart'));

show('a bad key is an error', await mc.get('no spaces').catch((error) => error.code));

// Calls made together travel together, with no batching code of yours.
const started = performance.now();
const visits = await Promise.all(Array.from({ length: 10_000 }, () => mc.get('visits')));
const hits = visits.filter((count) => count === 42).length;
show('10,000 gets at once', `${hits} hits in ${Math.round(performance.now() - started)} ms`);

await mc.close();
