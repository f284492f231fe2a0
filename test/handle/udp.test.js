const dgram = require('node:dgram');
const { once } = require('node:events');
const { setTimeout: delay } = require('node:timers/promises');
const { useServers } = require('../support/servers');
const { PROTOCOL_OPTIONS, read, useHandles } = require('./support');

const servers = useServers(1, { udp: true });
const open = useHandles();

/** A datagram has no acknowledgement, so its effect is awaited over TCP. */
async function arrival(key, expected) {
  const reader = open(servers);
  for (let i = 0; i < 2000 && read(reader, key) !== expected; i++) await delay(5);
  return read(reader, key);
}

describe.each(PROTOCOL_OPTIONS)('UDP in the %s protocol', (protocol, option) => {
  beforeEach(() => void open(servers).flush());

  test.each([
    ['before the servers', () => open([], option, '--USE-UDP', `--SERVER=${servers[0].address}`)],
    ['after the servers', () => open(servers, option, '--USE-UDP')],
    [
      'after use over TCP',
      () => {
        const h = open(servers, option);
        h.get('k');
        h.behaviorSet('USE_UDP', 1);
        return h;
      },
    ],
  ])('writes arrive when it is set %s', async (_, make) => {
    const h = make();
    expect([h.set('k', '1'), h.clone().append('k', '0'), h.increment('k', 5).rc]).toEqual(
      Array(3).fill('SUCCESS'),
    );
    expect(await arrival('k', '15')).toBe('15');
    expect([h.delete('k'), await arrival('k', 'NOTFOUND')]).toEqual(['SUCCESS', 'NOTFOUND']);
  });

  test('can be turned off again', () => {
    const h = open(servers, option, '--USE-UDP');
    h.set('other', 'v');
    h.behaviorSet('USE_UDP', 0);
    expect([h.set('k', 'v'), read(h, 'k')]).toEqual(['SUCCESS', 'v']);
  });

  test('reads are not supported', () => {
    const h = open(servers, option, '--USE-UDP');
    const codes = [
      h.get('k').rc,
      h.mget(['k']),
      h.mgetExecute(['k'], []),
      h.fetch().rc,
      h.fetchResult().rc,
      h.fetchExecute([]),
      h.exist('k'),
      h.touch('k'),
      h.version(),
      h.stat().rc,
      h.statExecute(null, () => {}),
    ];
    expect(new Set(codes)).toEqual(new Set(['NOT_SUPPORTED']));
  });

  test('the largest value is stored, and one byte more is WRITE_FAILURE', async () => {
    const h = open(servers, option, '--USE-UDP');
    // Binary: 1368 bytes less key, flags and expiry. Text: 1400 less the header and the command.
    const largest =
      protocol === 'binary' ? 1368 - 1 - 8 : 1392 - 'set k 0 0 1366 noreply\r\n\r\n'.length;
    expect(h.set('j', 'v'.repeat(largest + 1))).toBe('WRITE_FAILURE');
    expect(h.set('k', 'v'.repeat(largest))).toBe('SUCCESS');
    expect([await arrival('k', 'v'.repeat(largest)), read(open(servers), 'j')]).toEqual([
      'v'.repeat(largest),
      'NOTFOUND',
    ]);
  });

  test.each(['set', 'add', 'replace', 'append', 'prepend', 'cas'])(
    'the largest %s is a datagram of exactly 1400 bytes, and no larger one is sent',
    async (verb) => {
      const listener = dgram.createSocket('udp4').bind(0, '127.0.0.1').unref();
      await once(listener, 'listening');
      const h = open(
        [{ address: `127.0.0.1:${listener.address().port}` }],
        option,
        '--USE-UDP --NAMESPACE="app:"',
      );
      const send = (size) => h[verb]('key', Buffer.alloc(size), 86400, 2 ** 32 - 1, 2n ** 63n);
      let size = 1400;
      while (send(size) === 'WRITE_FAILURE') size--;
      const [first] = await once(listener, 'message');
      listener.close();
      expect(first.length).toBe(1400);
    },
  );
});
