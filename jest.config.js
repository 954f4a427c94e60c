const UNIT = '\\.unit\\.test\\.js$';

const common = {
  roots: ['<rootDir>/test'],
  transform: {},
  runtime: '<rootDir>/test/support/jest-runtime.js',
  testEnvironment: '<rootDir>/test/support/jest-environment.js',
};

module.exports = {
  projects: [
    { ...common, displayName: 'unit', testRegex: UNIT },
    // The servers start only if a file of this project is to run.
    {
      ...common,
      displayName: 'integration',
      testPathIgnorePatterns: [UNIT],
      globalSetup: './test/support/global-setup.js',
      globalTeardown: './test/support/global-teardown.js',
    },
  ],
  // Only a test that hangs should meet this limit, however busy the machine is.
  testTimeout: 120_000,
  testSequencer: './test/support/jest-sequencer.js',
  maxWorkers: 2,
};
