module.exports = {
  roots: ['<rootDir>/test'],
  transform: {},
  globalSetup: './test/support/global-setup.js',
  globalTeardown: './test/support/global-teardown.js',
  testTimeout: 60_000,
  maxWorkers: 2,
};
