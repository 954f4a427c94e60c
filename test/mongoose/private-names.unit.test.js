const { execFile } = require('node:child_process');
const { promisify } = require('node:util');
const { version } = require('mongoose');
const { PRIVATE_NAMES } = require('../../dist/mongoose/private-names');

const NAMES = Object.values(PRIVATE_NAMES).flat();
const UNUSED = '_castFields';
let outcomes;

beforeAll(async () => {
  const args = [require.resolve('./renaming'), UNUSED, ...NAMES];
  outcomes = JSON.parse((await promisify(execFile)(process.execPath, args)).stdout);
});

test.each(NAMES)('no model loads on a Mongoose that has renamed %s', (name) => {
  expect(outcomes[name]).toContain(`ImplementationError: Mongoose ${version} has no `);
  expect(outcomes[name]).toContain(`"${name}"`);
});

test('a model loads on a Mongoose that has renamed what the library does not use', () => {
  expect(outcomes[UNUSED]).toBe('loaded');
});
