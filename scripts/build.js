// Compiles src/ into dist/, unless dist/ was built from the same sources.
// With --no-types it neither checks types nor writes declarations, which takes half as long.
const { spawnSync } = require('node:child_process');
const { createHash } = require('node:crypto');
const fs = require('node:fs');
const path = require('node:path');

const root = path.join(__dirname, '..');
const dist = path.join(root, 'dist');
const stamp = path.join(root, 'dist.tsbuildinfo');

function fingerprint() {
  const sources = ['src', 'types'].flatMap((folder) =>
    fs
      .readdirSync(path.join(root, folder), { recursive: true })
      .filter((file) => file.endsWith('.ts'))
      .map((file) => path.join(folder, file)),
  );
  const hash = createHash('sha256');
  for (const file of ['tsconfig.json', 'package-lock.json', ...sources.sort()]) {
    hash.update(file).update(fs.readFileSync(path.join(root, file)));
  }
  return hash.digest('hex');
}

const skipsTypes = process.argv.includes('--no-types');
const complete = fingerprint();
const wanted = skipsTypes ? `${complete} without types` : complete;
const built = fs.existsSync(dist) && fs.existsSync(stamp) && fs.readFileSync(stamp, 'utf8');
if (built !== complete && built !== wanted) {
  for (const stale of [dist, stamp]) fs.rmSync(stale, { recursive: true, force: true });
  const tsc = require.resolve('typescript/bin/tsc');
  const flags = skipsTypes ? ['--noCheck', '--noResolve', '--declaration', 'false'] : [];
  const { status } = spawnSync(process.execPath, [tsc, ...flags], { cwd: root, stdio: 'inherit' });
  if (status !== 0) process.exit(status ?? 1);
  fs.chmodSync(path.join(root, require('../package.json').bin.modeldef), 0o755);
  fs.writeFileSync(stamp, wanted);
}
