const { rawCodec } = require('memcached-native');
const { useFixtures } = require('./fixtures');
const { keysOn } = require('./lists');
const { FORCED_PROTOCOL, PROTOCOLS } = require('./protocols');
const { useServers } = require('./servers');
const { Witness } = require('./witness');

const BINARY_SET_HEADER_BYTES = 32;

/** Whether a burst of sets reaches the witness's server in binary, judged by its size. */
async function setsAreBinary(client, witness) {
  const view = client.withCodec(rawCodec()).withoutHooks();
  const keys = keysOn(view, witness.address, 16, 'w');
  const before = await witness.bytesFromOthers();
  await Promise.all(keys.map((key) => view.set(key, '')));
  const sent = (await witness.bytesFromOthers()) - before;
  const keyBytes = Buffer.byteLength(keys.map((key) => view.namespace + key).join(''));
  await view.deleteMany(keys);
  return sent - keyBytes >= keys.length * BINARY_SET_HEADER_BYTES;
}

/**
 * Gives each test of the enclosing `describe` empty servers and a new client, `setup.mc`.
 * `servers` may be a function, since servers exist only once `beforeAll` has run.
 */
function useSetup(servers, { protocol } = {}) {
  const fixtures = useFixtures({ healthy: true });
  const setup = {
    protocol: protocol ?? FORCED_PROTOCOL ?? 'auto',
    /** One more client, closed after the test. */
    connect: async (options) => fixtures.client(setup.addresses, { protocol, ...options }),
    /** The item under this whole key, from whichever server has it. */
    async item(key) {
      const items = await Promise.all(setup.witnesses.map((witness) => witness.item(key)));
      return items.find(Boolean);
    },
    /** The addresses of the servers that hold this whole key. */
    async holders(key) {
      const items = await Promise.all(setup.witnesses.map((witness) => witness.item(key)));
      return setup.addresses.filter((_, index) => items[index]);
    },
    /** Stores an item, as another program would, where `setup.mc` looks for it. */
    put(key, data, flags) {
      const index = setup.addresses.indexOf(setup.mc.serverFor(key));
      return setup.witnesses[index].put(key, data, flags);
    },
    /** A server counter, summed. */
    stat: (name) => sum(setup.witnesses.map((witness) => witness.stat(name))),
    /** The bytes that clients have sent to the servers. */
    bytesSent: () => sum(setup.witnesses.map((witness) => witness.bytesFromOthers())),
    /** Runs `work` while no server answers. */
    async whileFrozen(work) {
      await Promise.all(setup.servers.map((server) => server.freeze()));
      try {
        return await work();
      } finally {
        for (const server of setup.servers) server.thaw();
      }
    },
  };
  beforeAll(() => {
    setup.servers = typeof servers === 'function' ? servers() : servers;
    setup.addresses = setup.servers.map((server) => server.address);
    setup.witnesses = setup.servers.map((server) => new Witness(server));
  });
  beforeEach(async () => {
    await Promise.all(setup.witnesses.map((witness) => witness.flush()));
    setup.mc = await setup.connect();
  });
  afterAll(() => setup.witnesses.forEach((witness) => witness.close()));
  return setup;
}

async function sum(promises) {
  return (await Promise.all(promises)).reduce((a, b) => a + b, 0);
}

/** Declares `suite(setup)` once for each protocol mode and each count of servers. */
function inEveryMode(suite, { counts = [1, 3] } = {}) {
  const servers = useServers(Math.max(...counts));
  for (const count of counts) {
    describe.each(PROTOCOLS)(
      `%s, on ${count === 1 ? 'one server' : `${count} servers`}`,
      (protocol) => {
        suite(useSetup(() => servers.slice(0, count), { protocol }));
      },
    );
  }
}

/** Declares `suite(setup)` once, for behaviour that is settled before a protocol comes in. */
function inDefaultMode(suite, { count = 1, ...serverOptions } = {}) {
  const servers = useServers(count, serverOptions);
  describe('with default options', () => suite(useSetup(servers)));
}

module.exports = { inDefaultMode, inEveryMode, setsAreBinary, useSetup };
