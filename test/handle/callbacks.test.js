const { useServers } = require('../support/servers');
const { drain, keyOn, PROTOCOL_OPTIONS, read, thrownCode, useHandles } = require('./support');

const servers = useServers(2);
const open = useHandles();
let h;
beforeEach(() => {
  h = open(servers);
  h.flush();
});

test('NAMESPACE prefixes keys on the server and not in results', () => {
  expect([h.callbackGet('NAMESPACE'), h.callbackSet('PREFIX_KEY', 'app:')]).toEqual([
    { rc: 'SUCCESS' },
    'SUCCESS',
  ]);
  expect(h.callbackGet('NAMESPACE')).toEqual({ rc: 'SUCCESS', data: 'app:' });
  h.set('k', 'v');
  h.mget(['k']);
  expect(drain(h).values).toEqual({ k: 'v' });
  h.callbackSet('NAMESPACE', null);
  expect([read(h, 'k'), h.getByKey('k', 'app:k').rc]).toEqual(['NOTFOUND', 'SUCCESS']);
});

test.each([
  ['n'.repeat(127), 'SUCCESS'],
  ['n'.repeat(128), 'KEY_TOO_BIG'],
  ['', 'INVALID_ARGUMENTS'],
  ['a b', 'BAD_KEY_PROVIDED'],
  ['a\0b', 'BAD_KEY_PROVIDED'],
])('the namespace %j gives %s', (prefix, rc) => {
  expect(h.callbackSet('NAMESPACE', prefix)).toBe(rc);
});

test.each(['USER_DATA', 'GET_FAILURE', 'DELETE_TRIGGER', 'CLONE_FUNCTION', 'CLEANUP_FUNCTION'])(
  '%s is read back, inherited by clones and cleared by null',
  (name) => {
    const data = () => {};
    expect([h.callbackGet(name), h.callbackSet(name, data)]).toEqual([
      { rc: 'FAILURE' },
      'SUCCESS',
    ]);
    const clone = h.clone();
    h.callbackSet(name, null);
    expect([h.callbackGet(name), clone.callbackGet(name)]).toEqual([
      { rc: 'FAILURE' },
      { rc: 'SUCCESS', data },
    ]);
  },
);

test('setUserData returns what it replaces', () => {
  expect([h.setUserData(0), h.setUserData('next'), h.getUserData()]).toEqual([
    undefined,
    0,
    'next',
  ]);
});

test.each(['MALLOC_FUNCTION', 'REALLOC_FUNCTION', 'FREE_FUNCTION'])('%s is refused', (name) => {
  expect([h.callbackSet(name, () => {}), h.callbackGet(name).rc]).toEqual([
    'DEPRECATED',
    'DEPRECATED',
  ]);
});

describe.each(PROTOCOL_OPTIONS)('GET_FAILURE in the %s protocol', (_, option) => {
  beforeEach(() => (h = open(servers, option)));

  test.each(['SUCCESS', 'BUFFERED'])('stores and returns what it loads with %s', (rc) => {
    const keys = [];
    h.callbackSet('NAMESPACE', 'app:');
    h.callbackSet('GET_FAILURE', (key) => (keys.push(key), { value: 'loaded', flags: 9, rc }));
    const item = { value: Buffer.from('loaded'), flags: 9 };
    expect([h.get('k'), h.get('k')]).toEqual([
      { rc, ...item },
      { rc: 'SUCCESS', ...item },
    ]);
    expect([keys, h.behaviorGet('BUFFER_REQUESTS'), h.clone().get('other').rc]).toEqual([
      ['k', 'other'],
      0,
      rc,
    ]);
  });

  test.each([undefined, null, { value: 'v', rc: 'FAILURE' }])('takes %j for a miss', (loaded) => {
    h.callbackSet('GET_FAILURE', () => loaded);
    expect([h.get('k'), h.exist('k')]).toEqual([{ rc: 'NOTFOUND' }, 'NOTFOUND']);
  });

  test('is not called by mget, an empty hit or a failure', () => {
    const load = jest.fn();
    const down = open([{ path: `${__filename}.missing` }], option);
    for (const handle of [h, down]) handle.callbackSet('GET_FAILURE', load);
    h.set('empty', '');
    expect([read(h, 'empty'), h.mget(['k']), drain(h).rc, read(down, 'k')]).toEqual([
      '',
      'SUCCESS',
      'NOTFOUND',
      'ERRNO',
    ]);
    expect(load).not.toHaveBeenCalled();
  });

  test('stores by the key even under getByKey, as in C', () => {
    const [key, group] = [keyOn(h, 0), keyOn(h, 1)];
    h.callbackSet('GET_FAILURE', () => ({ value: 'v' }));
    h.getByKey(group, key);
    expect([h.exist(key), h.existByKey(group, key)]).toEqual(['SUCCESS', 'NOTFOUND']);
  });
});

test.each([['text'], [{ flags: 1 }], [Promise.resolve({ value: 'v' })]])(
  'GET_FAILURE may not return %p',
  (loaded) => {
    h.callbackSet('GET_FAILURE', () => loaded);
    expect(thrownCode(() => h.get('k'))).toBe('INVALID_ARGUMENTS');
  },
);

describe('DELETE_TRIGGER', () => {
  test.each(PROTOCOL_OPTIONS)('fires for a removed item in text only: %s', (protocol, option) => {
    const deleted = [];
    h = open(servers, option);
    h.callbackSet('DELETE_TRIGGER', (key) => deleted.push(key));
    h.set('k', 'v');
    expect([h.delete('k'), h.delete('k')]).toEqual(['SUCCESS', 'NOTFOUND']);
    expect(deleted).toEqual(protocol === 'text' ? ['k'] : []);
  });

  test.each(['NOREPLY', 'BUFFER_REQUESTS'])('does not go with %s', (behavior) => {
    h.behaviorSet(behavior, 1);
    expect([h.callbackSet('DELETE_TRIGGER', () => {}), h.callbackGet('DELETE_TRIGGER').rc]).toEqual(
      ['INVALID_ARGUMENTS', 'FAILURE'],
    );
  });
});

test('CLONE_FUNCTION is called once, with a destination that can be changed', () => {
  const calls = [];
  h.callbackSet('CLONE_FUNCTION', (destination, source) =>
    calls.push([destination.setUserData('copy'), source === h]),
  );
  h.setUserData('original');
  expect([h.clone().getUserData(), h.getUserData(), calls]).toEqual([
    'copy',
    'original',
    [['original', true]],
  ]);
});

test('CLEANUP_FUNCTION is called by free, dispose and reset, and reset forgets everything', () => {
  const cleaned = [];
  h.callbackSet('CLEANUP_FUNCTION', (handle) => cleaned.push(handle.getUserData()));
  const [freed, disposed] = [h.clone(), h.clone()];
  [freed, disposed, h].forEach((handle, i) => handle.setUserData(i));
  freed.free();
  freed.free();
  disposed[Symbol.dispose]();
  expect([h.reset(), h.reset(), cleaned]).toEqual(['SUCCESS', 'SUCCESS', [0, 1, 2]]);
  expect([h.serverCount(), h.getUserData(), h.behaviorGet('POLL_TIMEOUT')]).toEqual([
    0,
    undefined,
    5000,
  ]);
  expect(
    [() => freed.get('k'), () => freed.clone(), () => freed.behaviorGet('HASH')].map(thrownCode),
  ).toEqual(Array(3).fill('CLOSED'));
});

/** Installs `body` as each kind of callback, and makes it fire once. */
const firing = {
  GET_FAILURE: (body) => (h.callbackSet('GET_FAILURE', body), h.get('missing')),
  DELETE_TRIGGER: (body) => (h.callbackSet('DELETE_TRIGGER', body), h.delete('a')),
  fetchExecute: (body) => (h.mget(['a', 'missing']), h.fetchExecute([body])),
  statExecute: (body) =>
    h.statExecute(
      null,
      (server, name) => name === 'pid' && server.port === servers[0].port && body(),
    ),
  CLONE_FUNCTION: (body) => {
    h.callbackSet('CLONE_FUNCTION', () => {
      if (!h.getUserData().entered++) body();
    });
    h.clone();
  },
};

describe.each(Object.keys(firing))('inside %s', (kind) => {
  beforeEach(() => {
    for (const key of ['a', 'b']) h.set(key, key);
    h.setUserData({ entered: 0, name: 'mine' });
  });

  test('an exception reaches the caller and leaves the handle usable', () => {
    const error = new Error('from the callback');
    expect(() =>
      firing[kind](() => {
        throw error;
      }),
    ).toThrow(error);
    expect([h.add('b', 'v'), read(h, 'b')]).toEqual(['NOTSTORED', 'b']);
  });

  test('the handle gives its data and clones, and refuses I/O and free', () => {
    const seen = [];
    firing[kind](() => {
      seen.push(
        h.callbackGet('USER_DATA').data.name,
        h.behaviorGet('POLL_TIMEOUT'),
        read(h.clone(), 'b'),
      );
      const refused = [
        () => h.get('b'),
        () => h.fetch(),
        () => h.free(),
        () => h.reset(),
        () => h.serversReset(),
      ];
      seen.push(...new Set(refused.map(thrownCode)));
    });
    expect(seen).toEqual(['mine', 20000, 'b', 'IN_PROGRESS']);
  });
});

test('a CLEANUP_FUNCTION that throws still leaves the handle freed', () => {
  h.callbackSet('CLEANUP_FUNCTION', (handle) => handle.get('k'));
  expect([() => h.free(), () => h.get('k')].map(thrownCode)).toEqual(['IN_PROGRESS', 'CLOSED']);
});
