// Writes test/placement/peer-golden.json again from the real clients. Run it after adding a case:
//   node test/interop/placement-record.js
const fs = require('node:fs');
const path = require('node:path');
const { digest } = require('../placement/cases');
const { PEERS, keys, recorded } = require('../placement/peer-cases');
const { placeIn } = require('./placement-others');

async function main() {
  const golden = {};
  for (const peer of PEERS) {
    const placed = await placeIn[peer]({ clusters: recorded, keys });
    golden[peer] = Object.fromEntries(recorded.map(({ name }, i) => [name, digest(placed[i])]));
  }
  const file = path.join(__dirname, '..', 'placement', 'peer-golden.json');
  fs.writeFileSync(file, `${JSON.stringify(golden, null, 2)}\n`);
}

main();
