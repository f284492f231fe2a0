// Replies are matched to pipelined commands by their order, so a fault must not shift them.
const { setTimeout: delay } = require('node:timers/promises');
const { faults } = require('../support/fault-proxy');
const { useFixtures } = require('../support/fixtures');
const { times } = require('../support/lists');
const { onceServed } = require('../support/outcomes');
const { WIRE_PROTOCOLS } = require('../support/protocols');
const { until } = require('../support/waiting');

const start = useFixtures();
const SIZE = 100;
const keys = times(SIZE, (i) => `key-${100 + i}`);
const backlogs = {
  counters: { run: (client, key) => client.increment(key), result: (i) => 1000 * i + 1 },
  deletes: {
    run: (client, key, i) => client.delete(i % 3 ? key : `${key}-absent`),
    result: (i) => i % 3 > 0,
  },
  sets: { run: (client, key) => client.set(key, 1), result: () => undefined },
  writes: {
    run: (client, key, i) => client[i % 3 ? 'add' : 'replace'](key, 1),
    result: (i) => !(i % 3),
  },
};

async function prepare(options) {
  const server = await start.server();
  const proxy = await start.proxy(server);
  const client = start.client(proxy, { connections: 1, ...options });
  await start.client(server).setMany(keys.map((key, i) => [key, 1000 * i]));
  await onceServed(() => client.get('warm'));
  return { proxy, client };
}

/** The backlog's first reply arrives twice, and there is a pause after `pauseAt` replies. */
function repeatFirstReply(pauseAt) {
  return ({ client, binary }) => {
    const replies = [];
    let rest = Buffer.alloc(0);
    let paused;
    const sizeOfNext = () => {
      if (binary) return rest.length < 24 ? Infinity : 24 + rest.readUInt32BE(8);
      return rest.indexOf('\n') + 1 || Infinity;
    };
    return {
      reply(bytes) {
        if (paused) return paused.then(() => client.write(bytes));
        rest = Buffer.concat([rest, bytes]);
        for (let size; (size = sizeOfNext()) <= rest.length; rest = rest.subarray(size)) {
          replies.push(rest.subarray(0, size));
        }
        if (replies.length < SIZE) return;
        replies.unshift(replies[0]);
        client.write(Buffer.concat(replies.splice(0, pauseAt)));
        paused = delay(50).then(() => client.write(Buffer.concat([...replies, rest])));
      },
    };
  };
}

describe.each(WIRE_PROTOCOLS)('a %s reply too many shifts no result', (protocol) => {
  test.each([
    ['counters', SIZE / 2],
    // Every command has had a reply by then, so only a read after them can show the shift.
    ['counters', SIZE],
    ['counters, the last absent,', SIZE],
    ['deletes', SIZE / 2],
    ['writes', SIZE / 2],
  ])('of a backlog of %s whose replies pause after %i', async (name, pauseAt) => {
    const { proxy, client } = await prepare({ protocol });
    const [kind, isLastAbsent] = name.split(',');
    if (isLastAbsent) await client.delete(keys.at(-1));
    proxy.inject(repeatFirstReply(pauseAt), keys[0]);
    const outcomes = await Promise.allSettled(
      keys.map((key, i) => backlogs[kind].run(client, key, i)),
    );
    const code = protocol === 'text' ? 'PROTOCOL_ERROR' : expect.any(String);
    expect(outcomes.map(({ reason }) => reason?.code)).toEqual(times(SIZE, () => code));
    expect(client.metrics().servers.get(proxy.address).errors).toBe(SIZE);
  });
});

const cases = WIRE_PROTOCOLS.flatMap((protocol) =>
  Object.entries(backlogs).map(([name, backlog]) => ({ protocol, name, ...backlog })),
);

describe.each(cases)('a $protocol backlog of $name', ({ protocol, name, run, result }) => {
  test('is on the wire together', async () => {
    const { proxy, client } = await prepare({ protocol });
    // The server sees nothing from the first key on, so no command can have its reply.
    const withhold = ({ server }) => {
      const held = [];
      return {
        request(bytes) {
          const at = held.length > 0 ? 0 : bytes.indexOf(keys[0]);
          server.write(bytes.subarray(0, at));
          held.push(bytes.subarray(at));
        },
        heal: () => server.write(Buffer.concat(held)),
      };
    };
    proxy.inject(withhold, keys[0]);
    const calls = keys.map((key, i) => run(client, key, i));
    await until(() => proxy.timesSent(keys.at(-1)) === 1);
    proxy.heal();
    expect(await Promise.all(calls)).toEqual(times(SIZE, result));
  });

  test.each([
    [0, 'close'],
    [0, 'reset'],
    [31, 'close'],
    [100, 'reset'],
    [100, 'silence'],
  ])('cut off after %i bytes by a %s gives own results or errors', async (bytes, ending) => {
    const { proxy, client } = await prepare({
      protocol,
      ...(ending === 'silence' && { timeoutMs: 300 }),
    });
    proxy.inject(faults.cutOff(bytes, ending), keys[40]);
    const outcomes = await Promise.allSettled(keys.map((key, i) => run(client, key, i)));
    outcomes.forEach(({ status, value }, i) => {
      if (status === 'fulfilled') expect([i, value]).toEqual([i, result(i)]);
    });
    expect(outcomes.map(({ status }) => status)).toContain('rejected');
    const mostSends = name === 'sets' ? 2 : 1;
    expect(keys.filter((key) => proxy.timesSent(key) > mostSends)).toEqual([]);
  });
});
