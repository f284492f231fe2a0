// Proxies answer a multi-get in two ways when they cannot reach one of its keys.
const { useFixtures } = require('../support/fixtures');
const { times } = require('../support/lists');

const start = useFixtures();
const REFUSAL = 'SERVER_ERROR backend failure\r\n';
const DEAD_ITEM = /VALUE dead.*\r\n.*\r\n/g;

/** What becomes of the reply to a read that has a dead key among `count`. */
const styles = {
  'one error for the whole read': () => REFUSAL,
  'an error for each dead key': (reply, count) =>
    count === 1 ? REFUSAL : reply.replace(DEAD_ITEM, REFUSAL),
  'an error for any read of several keys': () => REFUSAL,
};

/** Rewrites the replies to reads, which must be the only commands after the probe. */
function refusing(style) {
  const isRefused = (keys) =>
    keys.some((key) => key.startsWith('dead')) || (style.includes('several') && keys.length > 1);
  return ({ client, server }) => {
    const reads = [];
    let [requests, replies] = ['', ''];
    return {
      request(bytes) {
        const lines = (requests + bytes).split('\r\n');
        requests = lines.pop();
        reads.push(...lines.map((line) => line.trim().split(/ +/).slice(1)));
        server.write(bytes);
      },
      reply(bytes) {
        const parts = (replies + bytes).split('END\r\n');
        replies = parts.pop();
        for (const items of parts) {
          const [keys, reply] = [reads.shift(), `${items}END\r\n`];
          client.write(isRefused(keys) ? styles[style](reply, keys.length) : reply);
        }
      },
    };
  };
}

describe.each(Object.keys(styles))('behind a proxy that gives %s', (style) => {
  // The dead keys end their reads, so that what is left of one reply would fit the next read.
  const keys = times(1024, (i) => `${i % 128 === 127 ? 'dead' : i % 5 ? 'live' : 'absent'}:${i}`);
  const due = keys.map((key) => ({ d: 'SERVER_ERROR', l: key })[key[0]]);
  let client;
  beforeEach(async () => {
    const proxy = await start.proxy(await start.server());
    client = start.client(proxy, { protocol: 'text' });
    await client.setMany(keys.filter((_, i) => due[i]).map((key) => [key, key]));
    proxy.inject(refusing(style), 'get ');
  });

  test('calls made together each get the outcome of their own key', async () => {
    const read = (key) => client.get(key).catch(({ code }) => code);
    expect(await Promise.all(keys.map(read))).toEqual(due);
    expect(await Promise.all(keys.map(read))).toEqual(due);
  });

  test('getMany fails for exactly the dead keys', async () => {
    const { values, errors } = await client.getMany(keys).catch((error) => error);
    expect([...values.keys()]).toEqual(keys.filter((key) => key.startsWith('live')));
    expect([...errors.keys()]).toEqual(keys.filter((key) => key.startsWith('dead')));
  });
});
