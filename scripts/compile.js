// Turns src/ into the JavaScript of dist/.
//
// Node takes longer to find and wrap four hundred files than to run them, so all that the root entry
// imports goes into one, dist/core.js. Each of those modules keeps a file of its own that only hands
// on its exports. The other entries and the command import these, and so share the core's state.
const fs = require('node:fs');
const path = require('node:path');
const esbuild = require('esbuild');
const { withSharedShapes } = require('./shared-shapes');

const root = path.join(__dirname, '..');
const NODE = {
  absWorkingDir: root,
  platform: 'node',
  target: 'node20',
  logLevel: 'warning',
  write: false,
};
const ROOT_ENTRY = 'src/index.ts';
const CORE = 'dist/core.js';

/** Packages stay outside, but for the functions of lodash, which are two hundred files too. */
const packages = {
  name: 'packages',
  setup(build) {
    build.onResolve({ filter: /^[^.]/ }, ({ path: name, kind, namespace }) => {
      if (kind === 'entry-point' || name.startsWith('lodash/')) return undefined;
      // esbuild would copy all of Mongoose's members for each file that imports it.
      const isShared = name === 'mongoose' && namespace !== 'shared';
      return isShared ? { path: name, namespace: 'shared' } : { path: name, external: true };
    });
    build.onLoad({ filter: /./, namespace: 'shared' }, () => ({
      contents: "export default require('mongoose');",
    }));
  },
};

const bundle = (options) =>
  esbuild.build({ ...NODE, bundle: true, format: 'cjs', plugins: [packages], ...options });

const outputOf = (source) => source.replace(/^src/, 'dist').replace(/ts$/, 'js');

/** Resolves to the core's files, and to those of them that run when it is loaded. */
async function sourcesOfCore() {
  const { metafile } = await bundle({ entryPoints: [ROOT_ENTRY], metafile: true });
  const eager = new Set([ROOT_ENTRY]);
  for (const source of eager) {
    for (const { path: file, kind } of metafile.inputs[source].imports)
      if (kind === 'import-statement' && file.startsWith('src/')) eager.add(file);
  }
  return { all: Object.keys(metafile.inputs), eager: [...eager] };
}

/** Resolves to `[source, names]` for each file. */
async function exportsOf(sources) {
  // Nothing is written, so what would be wrong with these files as ES modules does not matter.
  const options = {
    format: 'esm',
    outdir: 'dist',
    metafile: true,
    logLevel: 'error',
  };
  const { metafile, outputFiles } = await esbuild.build({
    ...NODE,
    ...options,
    entryPoints: sources,
  });
  const unnamed = outputFiles.find(({ text }) => /^export \* from/m.test(text));
  if (unnamed) throw new Error(`Name the exports of ${unnamed.path}, in place of "export *".`);
  return Object.values(metafile.outputs).map(({ entryPoint, exports }) => [entryPoint, exports]);
}

/** The core exports one function for each module, so that only those that are asked for cost anything. */
function entryOfCore(modules) {
  const parts = modules.map(([source, names], i) => {
    const imports = names.map((name) => `${name} as m${i}_${name}`);
    const members = names.map((name) => `${name}: m${i}_${name}`);
    return [`import { ${imports} } from './${source}';`, `'${source}': () => ({ ${members} })`];
  });
  return `${parts.map(([line]) => line).join('\n')}
    export const modules = { ${parts.map(([, member]) => member)} };
    // esbuild renames what shares a name, and stacks and logs show these.
    for (const [value, member] of Object.entries(modules['${ROOT_ENTRY}']()))
      if (typeof member === 'function') Object.defineProperty(member, 'name', { value });`;
}

function write(file, code) {
  fs.mkdirSync(path.dirname(file), { recursive: true });
  fs.writeFileSync(file, code);
}

function writeOutputs({ outputFiles }) {
  for (const { path: file, text } of outputFiles) write(file, withSharedShapes(text));
}

/** Each name is spelt out, since that is how Node finds the exports of CommonJS for `import`. */
function writeForwarder(source, names) {
  const file = path.join(root, outputOf(source));
  const core = path.posix.relative(path.posix.dirname(outputOf(source)), CORE);
  const lines = [
    "'use strict';",
    "Object.defineProperty(exports, '__esModule', { value: true });",
    `const own = require('./${core}').modules['${source}']();`,
    ...names.map((name) => `exports.${name} = own.${name};`),
  ];
  write(file, `${lines.join('\n')}\n`);
}

async function compile(sources) {
  const core = await sourcesOfCore();
  const modules = await exportsOf(core.eager);
  const licence = fs.readFileSync(require.resolve('lodash/LICENSE'), 'utf8');
  const bundled = await bundle({
    stdin: { contents: entryOfCore(modules), resolveDir: root },
    outfile: CORE,
    banner: { js: "'use strict';" },
    footer: { js: `/*! This file holds functions of lodash, under its licence:\n\n${licence}*/` },
  });
  writeOutputs(bundled);
  for (const [source, names] of modules) writeForwarder(source, names);
  const entryPoints = sources.filter((source) => !core.all.includes(source));
  const others = { entryPoints, format: 'cjs', outbase: 'src', outdir: 'dist' };
  writeOutputs(await esbuild.build({ ...NODE, ...others }));
}

module.exports = { compile };
