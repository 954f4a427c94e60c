const path = require('node:path');
const vm = require('node:vm');
const { default: Runtime } = require('jest-runtime');

const INSTALLED = `${path.sep}node_modules${path.sep}`;
const installedSources = new Map();
const scripts = new Map();

function scriptOf(filename, source, parameters) {
  if (scripts.get(filename)?.source !== source) {
    const code = `(function (${parameters}) {\n${source}\n})`;
    // A script's import() would be bound to the sandbox of the first test file.
    const isShareable = !/\bimport\s*\(|^#!/.test(source);
    const script = isShareable && new vm.Script(code, { filename, lineOffset: -1 });
    scripts.set(filename, { source, script });
  }
  return scripts.get(filename).script;
}

/**
 * Jest's runtime, which reads and compiles a module once per worker instead of once per test file.
 * Only code is shared: each test file still runs every module anew, in a sandbox of its own.
 * `executor` and `transformCache` are Jest's internals. If they change, the tests can do without
 * `runtime` in jest.config.js, and only take longer.
 */
module.exports = class extends Runtime {
  constructor(config, environment, resolver, transformer, files, coverage, ...rest) {
    super(config, environment, resolver, transformer, files, coverage, ...rest);
    if (coverage.collectCoverage) return;
    const { executor, transformCache } = this;

    const read = transformCache.transform.bind(transformCache);
    transformCache.transform = (filename, options) => {
      if (!filename.includes(INSTALLED)) return read(filename, options);
      if (!installedSources.has(filename)) installedSources.set(filename, read(filename, options));
      return installedSources.get(filename);
    };

    const compile = executor.compile.bind(executor);
    executor.compile = (source, filename) => {
      const context = environment.getVmContext();
      const script = context && scriptOf(filename, source, executor.injectedModuleParameters);
      return script ? script.runInContext(context) : compile(source, filename);
    };
  }
};
