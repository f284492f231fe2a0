// The threads and sockets that this package holds under load.
const fs = require('node:fs');
const { OURS } = require('../clients');
const { socketsOf } = require('../network/sockets');
const contender = require('./contender');

const LOOK_MS = 5;

/** @type {(id: string) => boolean} */
function isIoThread(id) {
  try {
    return fs.readFileSync(`/proc/self/task/${id}/comm`, 'latin1') === 'memcached-io\n';
  } catch {
    // It has ended since it was listed.
    return false;
  }
}

const ioThreads = () => fs.readdirSync('/proc/self/task').filter(isIoThread).length;

/** @param {{ servers: string[], routes: string[], workload: import('../workloads').Workload }} options */
module.exports = (options) => {
  const load = contender({ name: OURS, ...options });
  return {
    /** The most threads at any look, and then the most sockets that any one server has. */
    async round({ seconds }) {
      let threads = 0;
      const look = () => (threads = Math.max(threads, ioThreads()));
      const watcher = setInterval(look, LOOK_MS);
      await load.round({ settings: {}, seconds }).finally(() => clearInterval(watcher));
      const open = socketsOf(process.pid);
      const counts = options.routes.map((to) => open.filter(({ remote }) => remote === to).length);
      return { threads: look(), sockets: Math.max(...counts) };
    },
  };
};
