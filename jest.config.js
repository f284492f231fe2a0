const { availableParallelism } = require('node:os');

// Tests load the built package by its own name, so they exercise what users install.
const shared = { transform: {}, modulePathIgnorePatterns: ['<rootDir>/(bench|build|\\.deps)/'] };

module.exports = {
  globalSetup: '<rootDir>/test/support/global-setup.js',
  // The tests mostly wait for servers, and jest's default on two cores is a single worker.
  maxWorkers: Math.min(availableParallelism() + 4, 16),
  testSequencer: '<rootDir>/test/support/sequencer.js',
  testTimeout: 120_000,
  projects: [
    {
      ...shared,
      displayName: 'core',
      setupFiles: ['<rootDir>/test/support/environment.js'],
      testMatch: ['<rootDir>/test/**/*.test.js'],
      testPathIgnorePatterns: ['<rootDir>/test/(install|interop)/'],
    },
    { ...shared, displayName: 'interop', testMatch: ['<rootDir>/test/interop/**/*.test.js'] },
    { ...shared, displayName: 'install', testMatch: ['<rootDir>/test/install/**/*.test.js'] },
  ],
};
