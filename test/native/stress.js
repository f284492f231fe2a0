// What stress.cc needs in order to be built and run.
const path = require('node:path');
const { setTimeout: delay } = require('node:timers/promises');
const { filesUnder } = require('../../deps/project');
const { startServer } = require('../support/servers');

/** Those of one folder of binding/ that need no Node.js. */
const sourcesIn = (folder) =>
  filesUnder(path.join('binding', folder), /\.cc$/).filter((file) => !file.endsWith('exports.cc'));

const engineSources = [...sourcesIn('client'), ...sourcesIn('library')];

/** For the linker. That symbol is `operator new`, which the program makes fail. */
const FAILING_NEW = '-Wl,-wrap,_Znwm';

/** Awaits `work(ports)` while three servers are frozen and killed in turn. */
async function withDisturbedServers(work) {
  const servers = [await startServer(), await startServer(), await startServer()];
  let running = true;
  const disturbing = (async () => {
    for (let turn = 0; running; turn++) {
      const server = servers[turn % servers.length];
      await (turn % 2 === 0 ? server.freeze() : server.kill());
      await delay(200);
      await (turn % 2 === 0 ? server.thaw() : server.start());
      await delay(400);
    }
  })();
  try {
    return await work(servers.map(({ port }) => String(port)));
  } finally {
    running = false;
    await disturbing;
    await Promise.all(servers.map((server) => server.stop()));
  }
}

module.exports = { FAILING_NEW, engineSources, sourcesIn, withDisturbedServers };
