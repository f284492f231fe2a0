// The walk's moves, as [weight, move]. A move takes the walker and a handle.
const assert = require('node:assert');
const { behaviors } = require('../../../dist/handle/names');
const data = require('./data');

const counters = ['increment', 'decrement', 'incrementWithInitial', 'decrementWithInitial'];
const functionCallbacks = ['GET_FAILURE', 'DELETE_TRIGGER', 'CLONE_FUNCTION', 'CLEANUP_FUNCTION'];
const otherCallbacks = ['USER_DATA', 'PREFIX_KEY', 'MALLOC_FUNCTION', 'FREE_FUNCTION', 'NONSENSE'];
const plainMethods = [
  'flushBuffers',
  'quit',
  'version',
  'serverCount',
  'serverList',
  'serverGetLastDisconnect',
  'lastError',
  'lastErrorErrno',
  'lastErrorMessage',
  'getUserData',
  'destroySaslAuthData',
];

function store(w, h) {
  const verb = w.pick(['set', 'set', 'set', 'add', 'replace', 'append', 'prepend', 'cas']);
  const key = w.key();
  const rest = [w.pick(data.expirations), w.pick([0, 2 ** 32 - 1]), w.pick([0n, 1n, w.token])];
  w.callEither(h, verb, key, data.valueFor(w.random, h, key), ...rest);
}

function get(w, h) {
  const key = w.key();
  const value = w.callEither(h, 'get', key)?.value;
  if (value !== undefined) w.checkValue(h, key, value);
}

function keyCommand(w, h) {
  const verb = w.pick(['delete', 'delete', 'touch', 'exist']);
  w.callEither(h, verb, w.key(), verb === 'touch' ? w.pick(data.expirations) : 0);
}

function count(w, h) {
  w.callEither(
    h,
    w.pick(counters),
    w.key(),
    w.pick([0, 1, 2n ** 64n - 1n]),
    5,
    w.pick(data.expirations),
  );
}

/** On a key that was never stored, these answers could only belong to another request. */
function probeAbsent(w, h) {
  const [verb, args, impossible] = w.pick([
    ['add', ['1'], ['NOTSTORED', 'DATA_EXISTS', 'NOTFOUND', 'E2BIG']],
    ['replace', ['1'], ['SUCCESS', 'DATA_EXISTS', 'E2BIG']],
    ['delete', [], ['SUCCESS', 'NOTSTORED', 'STORED']],
    ['increment', [1], ['SUCCESS', 'NOTSTORED', 'STORED']],
    ['touch', [0], ['SUCCESS', 'NOTSTORED', 'STORED']],
    ['exist', [], ['SUCCESS', 'DELETED']],
    ['get', [], ['SUCCESS', 'BUFFERED']],
  ]);
  const blind = h.behaviorGet('NOREPLY') && ['replace', 'delete', 'increment'].includes(verb);
  const loading = verb === 'get' && h.callbackGet('GET_FAILURE').data;
  const outcome = w.call(h, verb, `absent${w.counts.calls}`, ...args);
  if (blind || loading || outcome === undefined) return;
  w.counts.checked++;
  const rc = outcome.rc ?? outcome;
  assert(!impossible.includes(rc), `${verb} of an absent key gave ${rc}`);
}

function request(w, h) {
  const size = w.random.weighted([
    [60, w.random.below(6)],
    [1, 3000],
  ]);
  const keys = Array.from({ length: size }, (_, i) => (i < 6 ? w.key() : `many-of-them-${i}`));
  const verb = w.pick(['mget', 'mget', 'mgetExecute']);
  const before = w.requested.get(h);
  w.requested.set(h, new Set(keys.map((key) => String(Buffer.from(key)))));
  const thrown = w.counts.thrown;
  w.callEither(h, verb, keys, [w.receiver(h)]);
  // A call that threw may or may not have replaced the request before it.
  if (w.counts.thrown > thrown) for (const key of before ?? []) w.requested.get(h).add(key);
  while (w.random.chance(0.7)) fetch(w, h);
}

function fetch(w, h) {
  const verb = w.pick(['fetch', 'fetchResult', 'fetchExecute']);
  const outcome = w.call(h, verb, [w.receiver(h), w.receiver(h)]);
  if (outcome?.rc === 'SUCCESS') w.checkItem(h, outcome.result ?? outcome);
}

function setBehavior(w, h) {
  const common = [
    'BINARY_PROTOCOL',
    'NOREPLY',
    'BUFFER_REQUESTS',
    'NO_BLOCK',
    'NUMBER_OF_REPLICAS',
  ];
  const name = w.pick(w.random.chance(0.3) ? common : behaviors);
  w.call(h, 'behaviorSet', name, w.pick(data.behaviorValues[name] ?? data.switches));
  w.call(h, 'behaviorGet', w.pick(behaviors));
}

function setCallback(w, h) {
  const name = w.pick([...functionCallbacks, 'NAMESPACE', 'NAMESPACE', w.pick(otherCallbacks)]);
  const callback = (first, second) => {
    w.misbehave(name === 'CLEANUP_FUNCTION' ? first : second);
    if (name !== 'GET_FAILURE' || w.random.chance(0.3)) return undefined;
    const value = data.valueFor(w.random, second, first);
    return w.maybeJunk({ value, rc: w.pick(['SUCCESS', 'BUFFERED', 'ERRNO']) });
  };
  const isFunction = functionCallbacks.includes(name);
  w.call(h, 'callbackSet', name, w.pick(isFunction ? [null, callback] : data.namespaces));
  w.call(h, 'callbackGet', name);
}

function addServer(w, h) {
  const { name, port } = w.server();
  const times = w.random.chance(0.01) && w.isHealthy({ name, port }) ? 105 : 1;
  const weight = w.pick([0, 1, 2, 2 ** 32 - 1]);
  for (let i = 0; i < times; i++) {
    if (port === 0)
      w.call(
        h,
        ...w.pick([
          ['serverAddUnixSocket', name],
          ['serverAddUnixSocketWithWeight', name, weight],
        ]),
      );
    else
      w.call(
        h,
        ...w.pick([
          ['serverAdd', name, port],
          ['serverAddWithWeight', name, port, weight],
        ]),
      );
  }
  w.call(h, 'serverAddUdp', name, port);
  w.call(h, 'serverAddUnixSocket', 'p'.repeat(9000));
  w.checkAddresses(h);
}

function inspect(w, h) {
  const [method, ...args] = w.pick([
    [w.pick(plainMethods)],
    [w.pick(plainMethods)],
    [w.pick(['serverByKey', 'generateHash']), w.key()],
    ['serverInstanceByPosition', w.pick([0, 1, 200, 2 ** 32 - 1])],
    ['stat', w.pick(data.statArguments)],
    ['statExecute', w.pick(data.statArguments), () => w.random.chance(0.01) && w.misbehave(h)],
    ['dump', [() => void (w.random.chance(0.01) && w.misbehave(h))]],
    ['setUserData', h],
  ]);
  w.call(h, method, ...args);
}

function rareCommand(w, h) {
  const { username, password } = w.credentials;
  const [method, ...args] = w.pick([
    ['flush', w.pick([0, -1])],
    ['setSaslAuthData', username, w.pick([password, password, 'wrong', ''])],
    ['serversReset'],
    ['bucketSet', w.pick([[], [1], [0, 1, 2, 200], [2 ** 32 - 1, 0, 3]])],
    // verbosity waits for the library's default timeout, whatever the handle's is.
    h.serverList().every(w.isHealthy) ? ['verbosity', 0] : ['quit'],
  ]);
  w.call(h, method, ...args);
}

const moves = [
  [250, store],
  [180, get],
  [80, keyCommand],
  [60, count],
  [120, probeAbsent],
  [70, request],
  [30, fetch],
  [60, setBehavior],
  [25, setCallback],
  [8, addServer],
  [40, inspect],
  [5, rareCommand],
  [12, (w, h) => w.changeHandles(h)],
];

module.exports = { moves };
