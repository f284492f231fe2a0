const { isDeepStrictEqual } = require('node:util');
const { calls } = require('../../faults/support/calls');

/** Makes every kind of call on an empty server. Resolves to those that gave a wrong result. */
async function wrongResults(client) {
  const wrong = [];
  for (const [key, call] of Object.entries(calls)) {
    if ('stored' in call) await client.set(key, call.stored);
    const result = await call.run(client, key, (await client.gets(key))?.cas);
    if (!isDeepStrictEqual(result, call.result)) wrong.push([key, result]);
  }
  return wrong;
}

module.exports = { wrongResults };
