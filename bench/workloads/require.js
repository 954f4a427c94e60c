// What loading the package adds to the start of a process that has loaded Mongoose.
const { execFile } = require('node:child_process');
const path = require('node:path');
const { promisify } = require('node:util');

const root = path.join(__dirname, '..', '..');

/** A new process for each sample, which reports its own time. */
const requiring = (name, expectedName, earlier = []) => ({
  async run() {
    const script = `
      for (const name of ${JSON.stringify(earlier)}) require(name);
      const start = performance.now();
      const type = typeof require('${name}').${expectedName};
      console.log(JSON.stringify({ elapsed: performance.now() - start, type }));`;
    const { stdout } = await promisify(execFile)(process.execPath, ['-e', script], { cwd: root });
    return JSON.parse(stdout);
  },
  timesItself: true,
});

module.exports = {
  name: 'require',
  title: "require('modeldef') after Mongoose, beside require('mongoose')",
  baseline: 'mongoose',
  ceiling: 0.5,
  aim: 0.25,
  patience: 2,
  prepare: () => ({
    contenders: {
      mongoose: () => requiring('mongoose', 'model'),
      modeldef: () => requiring('modeldef', 'loadModelDir', ['mongoose']),
    },
    outcome: ({ type }) => type,
    expected: 'function',
  }),
};
