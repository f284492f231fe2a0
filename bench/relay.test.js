// The delay relay delays, and changes nothing else.
const assert = require('node:assert/strict');
const { once } = require('node:events');
const { after, before, it } = require('node:test');
const { startServer } = require('../test/support/servers');
const { makeItems } = require('./data');
const { roundTripMs, startRelay } = require('./network/relay');
const { Store, connect } = require('./store');

let servers;
let relay;
before(async () => {
  servers = [await startServer(), await startServer()];
  relay = await startRelay(
    servers.map(({ address }) => address),
    5,
  );
});
after(() => Promise.all([relay, ...servers].map((each) => each.stop())));

it('holds a request back', async () => {
  assert.ok((await roundTripMs(relay.addresses[0])) >= 5);
});

it('carries more than the sockets hold, in both directions, to the right server', async () => {
  const { keys, values } = makeItems('relay', { keys: 100, bytes: 200_000 });
  const far = new Store([relay.addresses[1]]);
  await far.set(keys, values);
  const hits = await far.gets(keys);
  assert.ok(keys.every((key, i) => hits.get(key).value === values[i]));
  assert.equal((await new Store([servers[0].address]).gets(keys)).size, 0);
});

it('closes connections to a dead server, and serves it again when it is back', async () => {
  const closed = (socket) => new Promise((ok) => socket.on('error', ok).on('close', ok).resume());
  const open = connect(relay.addresses[0]);
  open.write('version\r\n');
  await once(open, 'data');
  await Promise.all([closed(open), servers[0].kill()]);
  await closed(connect(relay.addresses[0]));
  await servers[0].start();
  assert.ok((await roundTripMs(relay.addresses[0])) >= 5);
});
