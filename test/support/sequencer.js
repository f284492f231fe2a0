const { default: Sequencer } = require('@jest/test-sequencer');

/** The core files that take longest. One that started last would leave the other workers idle. */
const SLOWEST = [
  'docs',
  'lifecycle/exit',
  'types/types',
  'adapters/express-rate-limit',
  'adapters/keyv-frameworks',
  'adapters/types',
  'faults/unavailable',
  'faults/server-modes',
  'stampede/schedules',
  'fake-timers/runners',
  'hosting/relay',
  'guide',
  'stampede/history',
  'hosting/suspension',
  'faults/repair',
].map((name) => `/test/${name}.test.js`);

/** jest starts with the files that were slowest last time. In a fresh clone, it needs telling. */
module.exports = class extends Sequencer {
  sort(tests) {
    const rank = ({ path, duration }) => {
      const index = SLOWEST.findIndex((ending) => path.endsWith(ending));
      return duration === undefined && index >= 0 ? index : SLOWEST.length;
    };
    return super.sort(tests).sort((a, b) => rank(a) - rank(b));
  }
};
