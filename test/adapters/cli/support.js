const { spawn } = require('node:child_process');
const { once } = require('node:events');
const fs = require('node:fs');
const os = require('node:os');
const path = require('node:path');
const { SERVERS } = require('../../support/database');

const ROOT = path.join(__dirname, '../../..');
const BIN = path.join(ROOT, require('../../../package.json').bin.modeldef);

/** Returns a function that writes files into a new folder, in which `modeldef` can be required. */
function useProjects() {
  const made = [];
  afterAll(() => made.forEach((dir) => fs.rmSync(dir, { recursive: true, force: true })));
  return (files) => {
    const dir = fs.realpathSync(fs.mkdtempSync(path.join(os.tmpdir(), 'modeldef-')));
    made.push(dir);
    fs.mkdirSync(path.join(dir, 'node_modules'));
    fs.symlinkSync(ROOT, path.join(dir, 'node_modules/modeldef'), 'junction');
    fs.symlinkSync(
      path.join(ROOT, 'node_modules/mongoose'),
      path.join(dir, 'node_modules/mongoose'),
      'junction',
    );
    for (const [name, content] of Object.entries(files)) {
      fs.mkdirSync(path.dirname(path.join(dir, name)), { recursive: true });
      fs.writeFileSync(
        path.join(dir, name),
        typeof content === 'string' ? content : JSON.stringify(content, null, 2),
      );
    }
    return dir;
  };
}

/** Runs Node. The promise has the process as `child`. */
function node(args, { cwd, env } = {}) {
  const child = spawn(process.execPath, args, {
    cwd,
    env: { ...process.env, MONGODB_URI: '', ...env },
  });
  const output = { stdout: '', stderr: '' };
  for (const stream of Object.keys(output))
    child[stream].on('data', (text) => (output[stream] += text));
  const done = once(child, 'close').then(([code]) => ({
    code,
    ...output,
    json: () => JSON.parse(output.stdout),
  }));
  return Object.assign(done, { child });
}

const modeldef = (cwd, args, env) => node([BIN, ...args], { cwd, env });

/** The connection string of a test's own database. It lifts the command's 3 seconds to connect. */
function uriOf(connection, server = 'standalone') {
  const uri = SERVERS[server].replace(/^(mongodb[^/]*\/\/[^/?]+)\/?[^?]*/, `$1/${connection.name}`);
  if (/serverSelectionTimeoutMS=/i.test(uri)) return uri;
  return `${uri}${uri.includes('?') ? '&' : '?'}serverSelectionTimeoutMS=60000`;
}

module.exports = { BIN, modeldef, node, uriOf, useProjects };
