// Builds the addon and the TypeScript.
const { execSync } = require('node:child_process');
const fs = require('node:fs');

const run = (command) => execSync(command, { stdio: 'inherit' });
const sources = execSync("find binding -name '*.cc' | sort; cat binding.gyp").toString();
if (!fs.existsSync('build/sources') || fs.readFileSync('build/sources', 'utf8') !== sources) {
  run('npx node-gyp configure --silent');
  fs.writeFileSync('build/sources', sources);
}
run('make -s -j2 -C build');
run('npx tsc');
