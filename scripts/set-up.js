// Installs and builds, so that `npm start` and `npm test` need no step before them.
const { spawnSync } = require('node:child_process');
const fs = require('node:fs');
const path = require('node:path');

const root = path.join(__dirname, '..');
const { dependencies, devDependencies } = require('../package.json');

const isInstalled = (name) => fs.existsSync(path.join(root, 'node_modules', name));

if (!Object.keys({ ...dependencies, ...devDependencies }).every(isInstalled)) {
  const command = 'npm ci --include=dev --ignore-scripts --no-audit --no-fund';
  const { status } = spawnSync(command, { cwd: root, stdio: 'inherit', shell: true });
  if (status !== 0) process.exit(status ?? 1);
}

require('./build');
