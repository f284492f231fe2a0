// BentoCache with its memory tier alone, which holds every key and never expires one.
const { same } = require('./shared');

const noLoad = () => Promise.reject(new Error('a key was not a hit'));

/** @type {import('.').Library} */
module.exports = {
  candidates: () => [{ serialize: false }, { serialize: true }],
  async open({ settings: { serialize }, items: { keys, values } }) {
    const { BentoCache, bentostore } = await import('bentocache');
    const { memoryDriver } = await import('bentocache/drivers/memory');
    const memory = bentostore().useL1Layer(memoryDriver({ maxItems: keys.length, serialize }));
    const cache = new BentoCache({ default: 'memory', stores: { memory }, ttl: '1h' }).use(
      'memory',
    );
    for (const [i, key] of keys.entries()) await cache.set({ key, value: values[i] });
    return { get: (key) => cache.getOrSet({ key, factory: noLoad }), value: same };
  },
};
