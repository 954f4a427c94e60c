const { exec, execFile } = require('node:child_process');
const fs = require('node:fs');
const os = require('node:os');
const path = require('node:path');
const { promisify } = require('node:util');
const esbuild = require('esbuild');
const manifest = require('../../package.json');
const { SERVERS, useConnections } = require('../support/database');

const root = path.join(__dirname, '..', '..');
const connect = useConnections();
const optionalPeers = Object.keys(manifest.peerDependenciesMeta);
let app;

const npm = (command, cwd) => promisify(exec)(`npm ${command}`, { cwd });

async function node(...args) {
  // A compiler's complaints are on stdout, which the error's own message leaves out.
  const { stdout } = await promisify(execFile)(process.execPath, args, { cwd: app }).catch(
    (error) => Promise.reject(new Error(error.message + error.stdout)),
  );
  return stdout;
}

function asInstalledHere(name) {
  const file = path.join(root, 'node_modules', name, 'package.json');
  return `${name}@${JSON.parse(fs.readFileSync(file, 'utf8')).version}`;
}

beforeAll(async () => {
  app = fs.mkdtempSync(path.join(os.tmpdir(), 'modeldef-app-'));
  fs.cpSync(path.join(__dirname, 'fixtures'), app, { recursive: true });
  fs.writeFileSync(path.join(app, 'package.json'), '{}');
  await npm(`pack --ignore-scripts --pack-destination "${app}"`, root);
  const others = ['mongoose', 'zod', '@types/node', '@types/koa'].map(asInstalledHere).join(' ');
  const tarball = `./modeldef-${manifest.version}.tgz`;
  await npm(`install --prefer-offline --no-audit --no-fund ${tarball} ${others}`, app);
}, 240_000);

afterAll(() => fs.rmSync(app, { recursive: true }));

it('works by require, with no optional peer installed', async () => {
  const installed = fs.readdirSync(path.join(app, 'node_modules'));
  expect(optionalPeers.filter((name) => installed.includes(name))).toEqual([]);
  const output = await node('shop.cjs', SERVERS['replica set'], (await connect()).name);
  expect(JSON.parse(output)).toEqual({ total: 1, refused: true });
});

it('names the package that modeldef/graphql lacks', async () => {
  await expect(node('-e', 'require("modeldef/graphql")')).rejects.toThrow('npm install graphql@16');
});

it('names the package that an access token lacks', async () => {
  const call = 'require("modeldef/auth").verifyAccessToken({}, "", { secret: "s".repeat(32) })';
  await expect(node('-e', call)).rejects.toThrow('npm install jose');
});

it('gives import every name of require, from one shared copy', async () => {
  expect(
    JSON.parse(await node('imports.mjs', 'modeldef', 'modeldef/auth', 'modeldef/koa')),
  ).toEqual({
    modeldef: [],
    'modeldef/auth': [],
    'modeldef/koa': [],
  });
});

// In an ES module, Mongoose itself needs a `require`.
const REQUIRE =
  "import { createRequire as __c } from 'node:module'; const require = __c(import.meta.url);";

it.each([
  ['shop.cjs', 'bundle.cjs', {}],
  ['shop.mjs', 'bundle.cjs', {}],
  ['shop.mjs', 'bundle.mjs', { format: 'esm', banner: { js: REQUIRE } }],
])(
  'runs %s bundled as %s, away from node_modules',
  async (entry, name, options) => {
    const folder = fs.mkdtempSync(path.join(os.tmpdir(), 'modeldef-bundle-'));
    const outfile = path.join(folder, name);
    try {
      const entryPoints = [path.join(app, entry)];
      const built = await esbuild.build({
        entryPoints,
        bundle: true,
        platform: 'node',
        outfile,
        ...options,
      });
      expect(built.warnings).toEqual([]);
      const output = await node(outfile, SERVERS['replica set'], (await connect()).name);
      expect(JSON.parse(output)).toEqual({ total: 1, refused: true });
    } finally {
      fs.rmSync(folder, { recursive: true });
    }
  },
  120_000,
);

it('has types that strict TypeScript takes, from both kinds of module', async () => {
  const command = path.join('node_modules', 'modeldef', manifest.bin.modeldef);
  await node(command, 'types', 'definitions', '--out', 'model-types.d.mts');
  expect(await node(require.resolve('typescript/bin/tsc'))).toBe('');
}, 240_000);

it('loads zod and its other packages only when they are used, and keeps the names of its classes', async () => {
  const script = `
    require('mongoose');
    const before = Object.keys(require.cache).length;
    const exported = Object.entries(require('modeldef')).filter(([, it]) => typeof it === 'function');
    console.log(JSON.stringify({
      late: Object.keys(require.cache).slice(before).filter((file) => /zod|validator|glob|lodash/.test(file)),
      renamed: exported.filter(([key, { name }]) => key !== name).map(([key]) => key),
    }));`;
  expect(JSON.parse(await node('-e', script))).toEqual({ late: [], renamed: [] });
});
