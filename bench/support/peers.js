// The libraries that modeldef is compared with are installed on first use, in this folder's package.
const { spawnSync } = require('node:child_process');
const fs = require('node:fs');
const path = require('node:path');
const { dependencies } = require('../package.json');

const folder = path.join(__dirname, '..');

function installPeers() {
  const isInstalled = (name) => fs.existsSync(path.join(folder, 'node_modules', name));
  if (Object.keys(dependencies).every(isInstalled)) return;
  const command = 'npm ci --ignore-scripts --no-audit --no-fund';
  const { status } = spawnSync(command, { cwd: folder, stdio: ['ignore', 2, 2], shell: true });
  if (status !== 0) throw new Error(`"${command}" failed in ${folder}.`);
}

module.exports = { installPeers };
