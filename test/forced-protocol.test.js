const { Memcached } = require('memcached-native');
const { FORCED_PROTOCOL, defaultingTo } = require('./support/protocols');
const { inDefaultMode, setsAreBinary } = require('./support/setups');

inDefaultMode((t) => {
  const Binary = defaultingTo('binary', Memcached);

  const speaksBinary = (client) =>
    setsAreBinary(client, t.witnesses[0]).finally(() => client.close());

  test('a client that names no protocol follows MEMCACHED_TEST_PROTOCOL', async () => {
    expect(await setsAreBinary(t.mc, t.witnesses[0])).toBe(FORCED_PROTOCOL === 'binary');
  });

  test('a forced protocol applies however the servers are given', async () => {
    expect(await speaksBinary(new Binary(t.addresses))).toBe(true);
    expect(await speaksBinary(new Binary({ servers: t.addresses }))).toBe(true);
  });

  test('a forced protocol yields to one that is named', async () => {
    expect(await speaksBinary(new Binary({ servers: t.addresses, protocol: 'text' }))).toBe(false);
  });
});
