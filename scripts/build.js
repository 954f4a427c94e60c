// Builds dist/ from src/, unless it was built from the same sources.
// With --no-types it neither checks types nor writes declarations, which leaves a second or two.
const { spawnSync } = require('node:child_process');
const { createHash } = require('node:crypto');
const fs = require('node:fs');
const path = require('node:path');
const { compile } = require('./compile');

const root = path.join(__dirname, '..');
const dist = path.join(root, 'dist');
const stamp = path.join(root, 'dist.tsbuildinfo');

const typeScriptIn = (folder) =>
  fs
    .readdirSync(path.join(root, folder), { recursive: true })
    .filter((file) => file.endsWith('.ts'))
    .map((file) => [folder, ...file.split(path.sep)].join('/'))
    .sort();

function fingerprint(sources) {
  const hash = createHash('sha256');
  const setUp = [
    'tsconfig.json',
    'package-lock.json',
    'scripts/compile.js',
    'scripts/shared-shapes.js',
  ];
  for (const file of [...setUp, ...typeScriptIn('types'), ...sources]) {
    hash.update(file).update(fs.readFileSync(path.join(root, file)));
  }
  return hash.digest('hex');
}

function writeDeclarations() {
  const tsc = [require.resolve('typescript/bin/tsc'), '--emitDeclarationOnly'];
  const { status } = spawnSync(process.execPath, tsc, { cwd: root, stdio: 'inherit' });
  if (status !== 0) process.exit(status ?? 1);
}

async function build({ skipsTypes }) {
  const sources = typeScriptIn('src');
  const complete = fingerprint(sources);
  const wanted = skipsTypes ? `${complete} without types` : complete;
  const built = fs.existsSync(dist) && fs.existsSync(stamp) && fs.readFileSync(stamp, 'utf8');
  if (built === complete || built === wanted) return;
  for (const stale of [dist, stamp]) fs.rmSync(stale, { recursive: true, force: true });
  if (!skipsTypes) writeDeclarations();
  await compile(sources);
  fs.chmodSync(path.join(root, require('../package.json').bin.modeldef), 0o755);
  fs.writeFileSync(stamp, wanted);
}

build({ skipsTypes: process.argv.includes('--no-types') }).catch((error) => {
  // esbuild has printed its own.
  if (!error.errors) console.error(error);
  process.exitCode = 1;
});
