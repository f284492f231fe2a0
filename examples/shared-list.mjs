// Adds addresses to a list that many processes share, without losing anyone's update.
//   MEMCACHED_SERVERS=127.0.0.1:11211 node examples/shared-list.mjs [--binary] 10.0.0.1 10.0.0.2
import { Handle } from 'memcached-native';

const KEY = 'blocked-addresses';
const ATTEMPTS = 50;

// Another writer came first. add says NOTSTORED in text and DATA_EXISTS in binary; cas says
// DATA_EXISTS, or NOTFOUND if the list has gone meanwhile. Any other code is a real failure.
const CONFLICTS = ['NOTSTORED', 'DATA_EXISTS', 'NOTFOUND'];

/**
 * Only a fetched result carries a cas token; `get` gives none.
 * @param {Handle} handle
 * @returns {{ addresses: string[], cas?: bigint }} with no token if there is no list yet
 */
function readList(handle) {
  const sent = handle.mget([KEY]);
  const { rc, result } = sent === 'SUCCESS' ? handle.fetchResult() : { rc: sent };
  if (result) return { addresses: JSON.parse(result.value.toString()), cas: result.cas };
  if (rc === 'NOTFOUND' || rc === 'END') return { addresses: [] };
  throw new Error(`Could not read the list: ${rc} (${handle.lastErrorMessage()})`);
}

/**
 * @param {Handle} handle
 * @param {string} address
 * @returns {Promise<string[]>} the list, with the address in it
 */
async function addToList(handle, address) {
  for (let attempt = 1; attempt <= ATTEMPTS; attempt++) {
    const { addresses, cas } = readList(handle);
    if (addresses.includes(address)) return addresses;
    const longer = [...addresses, address];
    const value = JSON.stringify(longer);
    const rc = cas === undefined ? handle.add(KEY, value) : handle.cas(KEY, value, 0, 0, cas);
    if (rc === 'SUCCESS') return longer;
    if (!CONFLICTS.includes(rc)) throw new Error(`Could not store the list: ${rc}`);
    // A random pause keeps two writers from colliding again.
    await new Promise((resolve) => setTimeout(resolve, Math.random() * attempt * 2));
  }
  throw new Error(`The list changed under each of ${ATTEMPTS} attempts`);
}

const server = process.env.MEMCACHED_SERVERS;
if (!server) throw new Error('Set MEMCACHED_SERVERS to the host:port of one server');
const args = process.argv.slice(2);
const given = args.filter((arg) => arg !== '--binary');

const handle = new Handle(`--SERVER=${server} --SUPPORT-CAS --TCP-NODELAY`);
try {
  handle.behaviorSet('BINARY_PROTOCOL', args.includes('--binary'));
  let list = [];
  for (const address of given.length > 0 ? given : ['192.0.2.1']) {
    list = await addToList(handle, address);
  }
  console.log(list.join('\n'));
} finally {
  handle.free();
}
