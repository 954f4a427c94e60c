// For each name among the arguments, loads the library on a Mongoose whose source has that name
// changed throughout, as a new release would, and prints what loading a model then says.
const fs = require('node:fs');
const { createRequire } = require('node:module');
const path = require('node:path');
const vm = require('node:vm');
const escapeRegExp = require('lodash/escapeRegExp');
const memoize = require('lodash/memoize');

const MONGOOSE = /node_modules[\\/](mongoose|kareem)[\\/].*\.js$/;
const LIBRARY = path.dirname(require.resolve('modeldef'));

const read = memoize((file) => fs.readFileSync(file, 'utf8'));
const compile = (source, filename) =>
  vm.compileFunction(source, ['exports', 'require', 'module', '__dirname'], { filename });
const compileAsItIs = memoize((file) => compile(read(file), file));
const resolverOf = memoize((file) => memoize(createRequire(file).resolve));

function loadWithout(name) {
  // Not behind a slash or a backslash: the names of files stay, and so do patterns.
  const pattern = new RegExp(`(?<![\\w$/\\\\])${escapeRegExp(name)}(?![\\w$/])`, 'g');
  const rename = (source) => source.replace(pattern, (it) => `${it}Renamed`);
  const modules = new Map();
  function load(file) {
    if (!MONGOOSE.test(file) && !file.startsWith(LIBRARY)) return require(file);
    if (!modules.has(file)) {
      const module = { exports: {} };
      modules.set(file, module);
      const isChanged = MONGOOSE.test(file) && read(file).includes(name);
      const run = isChanged ? compile(rename(read(file)), file) : compileAsItIs(file);
      run.call(
        module.exports,
        module.exports,
        (id) => load(resolverOf(file)(id)),
        module,
        path.dirname(file),
      );
    }
    return modules.get(file).exports;
  }
  return load(require.resolve('modeldef'));
}

function outcomeWithout(name) {
  const { loadModel } = loadWithout(name);
  try {
    loadModel({ attributes: { name: 'String' } }, 'Tag');
    return 'loaded';
  } catch (error) {
    return `${error.name}: ${error.message}`;
  }
}

const outcomes = process.argv.slice(2).map((name) => [name, outcomeWithout(name)]);
process.stdout.write(JSON.stringify(Object.fromEntries(outcomes)), () => process.exit());
