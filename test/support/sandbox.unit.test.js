// What jest-runtime.js and jest-environment.js must not take away.
const { waitUntil } = require('./wait');

afterEach(() => jest.useRealTimers());

it('runs a module anew though its code is shared', () => {
  jest.isolateModules(() => expect(require('./wait').waitUntil).not.toBe(waitUntil));
});

it('has fake timers, under which waitUntil still polls', async () => {
  jest.useFakeTimers({ now: 0 });
  let polls = 0;
  expect(await waitUntil(() => ++polls === 3 && new Date())).toEqual(new Date(0));
});

it('gives true lines in a stack', () => {
  expect(new Error().stack).toContain('sandbox.unit.test.js:17:10');
});
