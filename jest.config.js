const { availableParallelism } = require('node:os');

// Tests load the built package by its own name, so they exercise what users install.
const shared = { transform: {}, modulePathIgnorePatterns: ['<rootDir>/(bench|build|\\.deps)/'] };

/** The files that search, or try every case of a kind. They would take `npm test` past three minutes. */
const THOROUGH = [
  'cli/chores',
  'client/model',
  'client/stream',
  'codecs/properties',
  'faults/broken-replies',
  'faults/garbage',
  'faults/resources',
  'handle/differential',
  'moving/side-by-side',
  'stampede/fleet',
  'stampede/lifecycle',
  'stampede/long-lists',
  'stampede/near-memory',
].map((name) => `<rootDir>/test/${name}.test.js`);

const local = { ...shared, setupFiles: ['<rootDir>/test/support/environment.js'] };

module.exports = {
  globalSetup: '<rootDir>/test/support/global-setup.js',
  // The tests mostly wait for servers, and jest's default on two cores is a single worker.
  maxWorkers: Math.min(availableParallelism() + 4, 16),
  testSequencer: '<rootDir>/test/support/sequencer.js',
  testTimeout: 120_000,
  projects: [
    {
      ...local,
      displayName: 'core',
      testMatch: ['<rootDir>/test/**/*.test.js'],
      testPathIgnorePatterns: ['<rootDir>/test/(install|interop)/', ...THOROUGH],
    },
    { ...local, displayName: 'thorough', testMatch: THOROUGH },
    { ...shared, displayName: 'interop', testMatch: ['<rootDir>/test/interop/**/*.test.js'] },
    { ...shared, displayName: 'install', testMatch: ['<rootDir>/test/install/**/*.test.js'] },
  ],
};
