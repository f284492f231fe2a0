// Writes the golden files again from the installed PHP and Python clients. Run it after adding a case:
//   node test/interop/record-golden.js
const fs = require('node:fs');
const path = require('node:path');
const php = require('../codecs/php-cases');
const python = require('../codecs/python-cases');
const { clusters, digest, settings } = require('../placement/cases');
const { startServer } = require('../support/servers');
const { readCases, storeFromPhp, storeFromPython } = require('./peers');
const { placeInPhp } = require('./placement-peers');

function save(file, golden) {
  fs.writeFileSync(path.join(__dirname, '..', file), `${JSON.stringify(golden, null, 2)}\n`);
}

/** An item that a setup stores just as the default one does is recorded once. */
async function recordItems(server, setups, store) {
  const golden = {};
  for (const [name, setup] of Object.entries(setups)) {
    await store(server, setup);
    const items = await readCases(server, setup.cases, undefined, setup.namespace);
    const entries = setup.cases.map((each, index) => [each.name, items[index]]);
    golden[name] = Object.fromEntries(
      entries.filter(([key, item]) => golden.default?.[key] !== item),
    );
  }
  return golden;
}

async function recordPlacements() {
  const golden = {};
  for (const { name, php: options, clusters: names } of settings) {
    const placed = await placeInPhp(
      options,
      names.map((each) => clusters[each]),
    );
    golden[name] = Object.fromEntries(names.map((each, index) => [each, digest(placed[index])]));
  }
  return golden;
}

async function main() {
  const server = await startServer();
  try {
    save('codecs/golden/php.json', await recordItems(server, php.setups, storeFromPhp));
    save('codecs/golden/python.json', await recordItems(server, python.setups, storeFromPython));
    const pymemcache = await recordItems(server, python.pymemcacheSetups, storeFromPython);
    save('codecs/golden/pymemcache.json', pymemcache);
  } finally {
    await server.stop();
  }
  save('placement/golden.json', await recordPlacements());
}

main();
