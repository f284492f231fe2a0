const { PATIENCE_MS, noTls, poolSizes, same } = require('./shared');

/** @type {import('.').Library} */
module.exports = {
  lacks: noTls,

  candidates: (workload) =>
    poolSizes(workload).flatMap((instances) => [
      { instances, hash: 'modula' },
      { instances, hash: 'ketama' },
    ]),

  async open({ servers, settings, workload: { json } }) {
    const { Memcache, ModulaHash } = require('memcache');
    const hash = settings.hash === 'modula' ? new ModulaHash() : undefined;
    const mc = new Memcache({ nodes: servers, hash, timeout: PATIENCE_MS });
    await mc.connect();
    return {
      get: (key) => mc.get(key),
      value: json ? (text) => text && JSON.parse(text) : same,
      getMany: (keys) => mc.gets(keys),
      valueIn: (hits, key) => hits.get(key),
      set: (key, value) => mc.set(key, json ? JSON.stringify(value) : value),
      add: (key, value) => mc.add(key, value),
      cas: (key, value, token) => mc.cas(key, value, token),
      token: same,
      increment: (key) => mc.incr(key, 1),
      delete: (key) => mc.delete(key),
    };
  },
};
