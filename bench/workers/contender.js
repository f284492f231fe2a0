// One library on one workload.
const { once } = require('node:events');
const http = require('node:http');
const { PEERS, libraries } = require('../clients');
const { makeItems } = require('../data');
const { drive, wrongValue } = require('../driver');
const operations = require('../operations');
const { Store } = require('../store');

const NUDGE_MS = 2;

/**
 * Before 1.6.39, memcached can sleep with pipelined TLS writes unread until more bytes come. The
 * peers would hang on that, so a timer sends them a few gets that are not counted.
 * @type {(clients: import('../clients').Client[]) => NodeJS.Timeout}
 */
const nudge = (clients) =>
  setInterval(() => clients.forEach((client) => client.get('nudge').catch(() => {})), NUDGE_MS);

/**
 * @param {object} options
 * @param {string} options.name a library in clients/
 * @param {import('../workloads').Workload} options.workload
 * @param {string[]} options.servers
 * @param {string[]} [options.routes] where the library connects, if not to the servers themselves
 * @param {string} [options.checkout] the folder to load this package from, if not its own
 */
module.exports = ({ name, workload, servers, routes = servers, checkout }) => {
  // Keys of its own, of the same length for every library.
  const items = makeItems(`c${Object.keys(libraries).indexOf(name).toString(36)}`, workload);
  const operation = operations[workload.operation](items, new Store(servers), workload);
  const opened = new Map();
  let site;

  async function prepare(settings) {
    const id = JSON.stringify(settings);
    if (!opened.has(id)) {
      const context = { servers: routes, settings, workload, items, checkout };
      const open = () => libraries[name].open(context);
      opened.set(id, await Promise.all(Array.from({ length: settings.instances ?? 1 }, open)));
    }
    const clients = opened.get(id);
    await operation.prepare(clients[0]);
    return clients;
  }

  /** Answers each request with the last of three gets, made together and all checked. */
  function respond(clients) {
    const { call, check } = operation;
    let requests = 0;
    return async (_, response) => {
      const client = clients[requests % clients.length];
      const n = 3 * requests++;
      try {
        const hits = await Promise.all([call(client, n), call(client, n + 1), call(client, n + 2)]);
        if (!hits.every((hit, i) => check(client, hit, n + i))) throw wrongValue('a get was wrong');
        response.end(client.value(hits[2]));
      } catch (error) {
        site.failure ??= error;
        response.writeHead(500).end();
      }
    };
  }

  function close() {
    site?.server.close().closeAllConnections();
  }

  return {
    async round({ settings, seconds }) {
      const clients = await prepare(settings);
      const nudging = workload.tls && PEERS.includes(name) ? nudge(clients) : undefined;
      const load = { inFlight: workload.inFlight, seconds };
      const driving = clients[0].drive?.(seconds) ?? drive(operation, clients, load);
      const sample = await driving.finally(() => clearInterval(nudging));
      if (operation.verify && !(await operation.verify(sample.calls))) {
        throw wrongValue('the server does not hold what was written');
      }
      return sample;
    },

    /** Starts an HTTP server, and resolves to its URL. */
    async listen({ settings }) {
      site = { server: http.createServer(respond(await prepare(settings))) };
      await once(site.server.listen(0, '127.0.0.1'), 'listening');
      return `http://127.0.0.1:${site.server.address().port}/`;
    },

    /** Stops the HTTP server, and rejects if a get failed while it ran. */
    async finish() {
      close();
      if (site.failure) throw site.failure;
    },

    close,
  };
};
