const vm = require('node:vm');
const { TestEnvironment } = require('jest-environment-node');

// Not `Date` or the timers, which fake timers replace.
const NEVER_REPLACED = `Array ArrayBuffer BigInt Boolean Buffer DataView Error Function JSON Map Math
  Number Object Promise Proxy Reflect RegExp Set String Symbol Uint8Array WeakMap WeakSet`;

/**
 * Jest's Node environment, with quick built-ins. In a sandbox each mention of a global such as
 * `Object` is a call into Node and through a proxy. A top-level `const` is found before that.
 */
module.exports = class extends TestEnvironment {
  constructor(...args) {
    super(...args);
    vm.runInContext(`const { ${NEVER_REPLACED.split(/\s+/)} } = this;`, this.getVmContext());
  }
};
