// The servers of one workload, and whatever stands between them and the clients.
const { Authority } = require('../../test/support/certificates');
const { freePort, startServer } = require('../../test/support/servers');
const { startRelay } = require('./relay');
const { startTwemproxy } = require('./twemproxy');

/**
 * @typedef {object} Network
 * @property {string[]} servers one direct address for each process, to fill and inspect it
 * @property {string[]} routes the servers as the clients know them
 * @property {string} [caFile] the authority that signed the routes' certificate, if they use TLS
 * @property {{ routes: string[], freeze: () => Promise<void>, thaw: () => void }} [freezable]
 *
 * @typedef {<T extends { stop: Function }>(starting: Promise<T>) => Promise<T>} Track stops it later
 */

/** Room for every contender's items and connections, so that nothing is evicted or refused. */
const ROOM = ['-m', '1024', '-c', '8192'];

/**
 * One memcached on `count` ports. As many processes would crowd the clients off the cores.
 * @type {(count: number, args: string[], track: Track) => Promise<{ server: object, routes: string[] }>}
 */
async function startPorts(count, args, track) {
  const others = new Set();
  while (others.size < count - 1) others.add(`127.0.0.1:${await freePort()}`);
  const listeners = [...others].flatMap((address) => ['-l', address]);
  const server = await track(startServer({ args: [...ROOM, ...args, ...listeners] }));
  return { server, routes: [server.address, ...others] };
}

/** @type {(track: Track) => Promise<Network>} it has a plain port too, to fill and inspect it */
async function startSecure(track) {
  const authority = new Authority();
  void track(Promise.resolve({ stop: () => authority.remove() }));
  const plain = `127.0.0.1:${await freePort()}`;
  const args = [...ROOM, ...authority.serverArgs(), '-l', `notls:${plain}`];
  const { address } = await track(startServer({ args }));
  return { servers: [plain], routes: [address], caFile: authority.caFile };
}

/** @type {(workload: import('../workloads').Workload, track: Track) => Promise<Network>} */
async function startNetwork(workload, track) {
  const { servers: count, frozen = 0, textOnly, twemproxy, delayMs, tls } = workload;
  if (tls) return startSecure(track);
  const args = textOnly ? ['-B', 'ascii'] : [];
  const main = await startPorts(count - frozen, args, track);
  const network = { servers: [main.server.address], routes: main.routes };
  if (frozen > 0) {
    const { server, routes } = await startPorts(frozen, args, track);
    network.servers.push(server.address);
    network.routes.push(...routes);
    network.freezable = { routes, freeze: () => server.freeze(), thaw: () => server.thaw() };
  }
  if (twemproxy) network.routes = [(await track(startTwemproxy(network.routes))).address];
  if (delayMs) network.routes = (await track(startRelay(network.routes, delayMs))).addresses;
  return network;
}

module.exports = { startNetwork };
