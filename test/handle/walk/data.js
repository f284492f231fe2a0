// What the walk passes. Each value names its key, and data that ran as a command would show.
const assert = require('node:assert');

const INJECTED_MEGABYTES = 77;
const INJECTED_LIMIT = INJECTED_MEGABYTES * 2 ** 20;
const COMMAND = `\r\ncache_memlimit ${INJECTED_MEGABYTES}\r\n`;

const goodKeys = ['a', 'b', 'c', 'd', 'e', 'ключ', Buffer.from('f'), 'g'.repeat(200)];
const oddKeys = [
  '',
  'a b',
  'a\tb',
  'a\0b',
  `a${COMMAND}`,
  'k'.repeat(250),
  'k'.repeat(251),
  'k'.repeat(70_000),
  Buffer.from([0xff, 0x7f]),
  new Uint8Array(0),
];
const namespaces = [null, null, 'ns:', 'n'.repeat(127), 'n'.repeat(128), '', 'a b', COMMAND, 'a\0'];
const expirations = [0, 0, 0, 100, -1, 2592001, 2 ** 32 - 1, 2 ** 32, 2 ** 53 - 1, -(2 ** 53) + 1];
const statArguments = [
  null,
  null,
  'slabs',
  'settings',
  'items',
  'nonsense',
  '',
  'detail off',
  'cachedump 1 5',
  COMMAND,
  's'.repeat(300),
];

/** None is a string, bytes or a possible port or timeout, so none can name an address. */
const junk = [
  null,
  NaN,
  -Infinity,
  0.5,
  2 ** 64,
  -(2n ** 70n),
  Symbol('junk'),
  {},
  [[]],
  () => {},
  new Float64Array(2),
  new ArrayBuffer(2),
];

const switches = [0, 1, true, false];
const counts = [0, 1, 2, 500, 2 ** 32 - 1, -1];
const hashes = [
  'DEFAULT',
  'MD5',
  'CRC',
  'FNV1_64',
  'FNV1A_32',
  'HSIEH',
  'MURMUR',
  'JENKINS',
  'MURMUR3',
  'CUSTOM',
  12,
];
/** Values for the behaviours that are not switches. No timeout lets a silent server hold the walk. */
const behaviorValues = {
  HASH: hashes,
  KETAMA_HASH: hashes,
  DISTRIBUTION: [0, 1, 2, 3, 4, 5, 6, 7],
  POLL_TIMEOUT: [0, 1, 20, 20],
  CONNECT_TIMEOUT: [0, 1, 100, 100],
  SOCKET_SEND_SIZE: [-1, 0, 1, 4096, 2 ** 31 - 1],
  SOCKET_RECV_SIZE: [-1, 0, 1, 4096, 2 ** 31 - 1],
  TCP_KEEPIDLE: [0, 1, 32767, 32768, -1],
  USE_UDP: [0, 0, 1],
  ...Object.fromEntries(
    [
      'RETRY_TIMEOUT',
      'DEAD_TIMEOUT',
      'SND_TIMEOUT',
      'RCV_TIMEOUT',
      'SERVER_FAILURE_LIMIT',
      'SERVER_TIMEOUT_LIMIT',
      'IO_MSG_WATERMARK',
      'IO_BYTES_WATERMARK',
      'IO_KEY_PREFETCH',
      'NUMBER_OF_REPLICAS',
    ].map((name) => [name, counts]),
  ),
};

const options = [
  '--BINARY-PROTOCOL',
  '--BINARY-PROTOCOL',
  '--BUFFER-REQUESTS',
  '--NOREPLY',
  '--SUPPORT-CAS',
  '--TCP-NODELAY',
  '--TCP-NODELAY',
  '--SORT-HOSTS',
  '--VERIFY-KEY',
  '--USE-UDP',
  '--DISTRIBUTION=consistent',
  '--HASH=MD5',
  '--HASH-WITH-NAMESPACE',
  '--NUMBER-OF-REPLICAS=1',
  '--REMOVE-FAILED-SERVERS=1',
  '--NAMESPACE="ns:"',
  '--FETCH-VERSION',
  '--TCP-KEEPIDLE',
];
const badOptions = [
  '--CONFIGURE-FILE=""',
  'INCLUDE ""',
  '--NAMESPACE=""',
  '--NONSENSE',
  '"',
  '',
  'RESET',
  'END',
  '--HASH=HSIEH',
  `--${'x'.repeat(20_000)}`,
];

function tagOf(handle, key) {
  const prefix = handle.callbackGet('NAMESPACE').data ?? '';
  return `<${Buffer.concat([Buffer.from(prefix), Buffer.from(key).subarray(0, 250)]).toString('hex')}>`;
}

function valueFor(random, handle, key) {
  if (random.chance(0.2)) return random.pick(['', '0', '41', '18446744073709551615']);
  const size = random.weighted([
    [200, 0],
    [20, 1300],
    [10, 9000],
    [3, 300_000],
    [1, 1_100_000],
  ]);
  return tagOf(handle, key) + COMMAND + COMMAND.repeat(size / COMMAND.length);
}

function checkValue(handle, key, value) {
  const found = /<[\da-f]*>/.exec(value.toString('latin1', 0, 2000))?.[0];
  if (found !== undefined) assert.strictEqual(found, tagOf(handle, key), "Another key's value");
}

module.exports = {
  INJECTED_LIMIT,
  badOptions,
  behaviorValues,
  checkValue,
  expirations,
  goodKeys,
  hashes,
  junk,
  namespaces,
  oddKeys,
  options,
  statArguments,
  switches,
  valueFor,
};
