const { PATIENCE_MS, noTls, poolSizes, same, settle } = require('./shared');

/** @type {import('.').Library} */
module.exports = {
  lacks: noTls,

  // Whatever its `poolSize`, it sends everything down the newest open connection.
  candidates: (workload) => poolSizes(workload).map((instances) => ({ instances })),

  async open({ servers }) {
    const Memcached = require('memcached');
    const mc = new Memcached(servers, { timeout: PATIENCE_MS, idle: PATIENCE_MS });
    // A call that finds the whole pool still connecting waits a second before it tries again.
    await new Promise((ok, fail) => mc.version(settle(ok, fail)));
    return {
      get: (key) => new Promise((ok, fail) => mc.get(key, settle(ok, fail))),
      value: same,
      getMany: (keys) => new Promise((ok, fail) => mc.getMulti(keys, settle(ok, fail))),
      valueIn: (hits, key) => hits[key],
      set: (key, value) => new Promise((ok, fail) => mc.set(key, value, 0, settle(ok, fail))),
      add: (key, value) => new Promise((ok, fail) => mc.add(key, value, 0, settle(ok, fail))),
      cas: (key, value, token) =>
        new Promise((ok, fail) => mc.cas(key, value, token, 0, settle(ok, fail))),
      token: same,
      increment: (key) => new Promise((ok, fail) => mc.incr(key, 1, settle(ok, fail))),
      delete: (key) => new Promise((ok, fail) => mc.del(key, settle(ok, fail))),
    };
  },
};
