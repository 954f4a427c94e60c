const fs = require('node:fs');
const { default: Sequencer } = require('@jest/test-sequencer');

const startsProcesses = ({ path }) =>
  /child_process|useProjects/.test(fs.readFileSync(path, 'utf8'));

/**
 * Starts the slowest files first, so that no worker is left with one at the end. In a fresh clone
 * Jest has no times and goes by size, but the slowest files are small ones that start processes.
 */
module.exports = class extends Sequencer {
  sort(tests) {
    const sorted = super.sort(tests);
    const first = sorted.filter((test) => test.duration === undefined && startsProcesses(test));
    return [...new Set([...first, ...sorted])];
  }
};
