const { PATIENCE_MS, noTls, poolSizes, settle } = require('./shared');

const NO_OPTIONS = {};

/** @type {import('.').Library} */
module.exports = {
  lacks(workload) {
    if (workload.textOnly || workload.twemproxy) return 'binary only';
    return workload.operation === 'cas' ? 'no cas' : noTls(workload);
  },

  candidates: (workload) =>
    poolSizes(workload).flatMap((instances) => [
      { instances, noDelay: false },
      { instances, noDelay: true },
    ]),

  async open({ servers, settings, workload: { json } }) {
    const { Client } = require('memjs');
    const mc = Client.create(servers.join(), { timeout: PATIENCE_MS / 1000 });
    for (const server of mc.servers) {
      // memjs has no option for TCP_NODELAY, but hands out its socket.
      const socket = await new Promise((resolve) => server.sock(false, resolve));
      socket.setNoDelay(settings.noDelay);
    }
    // Its callbacks are faster than its promises, which wrap them twice.
    const get = (key) => new Promise((ok, fail) => mc.get(key, settle(ok, fail)));
    const set = (key, value) =>
      new Promise((ok, fail) => mc.set(key, value, NO_OPTIONS, settle(ok, fail)));
    return {
      get,
      value: json ? (bytes) => JSON.parse(bytes) : (bytes) => bytes?.toString(),
      // It has no multi-get, so its users pipeline single gets.
      async getMany(keys) {
        const values = await Promise.all(keys.map(get));
        const hits = new Map();
        keys.forEach((key, i) => hits.set(key, values[i]));
        return hits;
      },
      valueIn: (hits, key) => hits.get(key)?.toString(),
      set: json ? (key, value) => set(key, JSON.stringify(value)) : set,
      add: (key, value) =>
        new Promise((ok, fail) => mc.add(key, value, NO_OPTIONS, settle(ok, fail))),
      increment: (key) =>
        new Promise((ok, fail) =>
          mc.increment(key, 1, NO_OPTIONS, (error, _, count) => (error ? fail(error) : ok(count))),
        ),
      delete: (key) => new Promise((ok, fail) => mc.delete(key, settle(ok, fail))),
    };
  },
};
