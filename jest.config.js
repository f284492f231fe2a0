// Tests load the built package by its own name, so they exercise what users install.
const shared = { transform: {}, modulePathIgnorePatterns: ['<rootDir>/(bench|build|\\.deps)/'] };

module.exports = {
  globalSetup: '<rootDir>/test/support/global-setup.js',
  testTimeout: 60_000,
  projects: [
    {
      ...shared,
      displayName: 'core',
      testMatch: ['<rootDir>/test/**/*.test.js'],
      testPathIgnorePatterns: ['<rootDir>/test/(install|interop)/'],
    },
    { ...shared, displayName: 'interop', testMatch: ['<rootDir>/test/interop/**/*.test.js'] },
    { ...shared, displayName: 'install', testMatch: ['<rootDir>/test/install/**/*.test.js'] },
  ],
};
