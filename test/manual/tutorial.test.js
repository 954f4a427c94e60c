// Follows docs/tutorial.md in one shell: it writes each named file, types each command, and compares
// what a command prints with the block below it.
const { spawn } = require('node:child_process');
const { once } = require('node:events');
const fs = require('node:fs');
const net = require('node:net');
const path = require('node:path');
const { BIN, uriOf, useProjects } = require('../adapters/cli/support');
const { useConnections } = require('../support/database');
const { ROOT, blocksOf } = require('./support');

const connect = useConnections();
const newProject = useProjects();

const END = '<end of step>';

async function freePort() {
  const server = net.createServer().listen(0, '127.0.0.1');
  await once(server, 'listening');
  const { port } = server.address();
  await once(server.close(), 'close');
  return port;
}

/** The first block installs from a tarball. Here its packages are linked, and its servers are ours. */
async function setUp(commands) {
  const cwd = newProject({});
  const packages = /^npm install (.*) \S+\.tgz$/m.exec(commands)[1].split(' ');
  for (const name of packages.filter((name) => name !== 'mongoose'))
    fs.symlinkSync(path.join(ROOT, 'node_modules', name), path.join(cwd, 'node_modules', name));
  const env = {
    MONGODB_URI: uriOf(await connect(), 'replica set'),
    TEST_MONGODB_URI: uriOf(await connect(), 'replica set'),
    PORT: String(await freePort()),
  };
  const isOurs = (line) => /^(npm|mkdir tracker) /.test(line) || /(\w+)=/.exec(line)?.[1] in env;
  const rest = commands.split('\n').filter((line) => !isOurs(line));
  return { cwd, env, commands: [`npx() { shift; node "${BIN}" "$@"; }`, ...rest].join('\n') };
}

let shell;
afterEach(() => {
  try {
    // The whole group, since a failed step leaves the server running.
    process.kill(-shell.pid);
  } catch {
    // It has ended by itself.
  }
});

/** Returns a function that types commands, and resolves to what they print. */
function openShell({ cwd, env }) {
  shell = spawn('bash', ['-e', '-o', 'pipefail'], {
    cwd,
    env: { ...process.env, ...env, no_proxy: '127.0.0.1', FORCE_COLOR: '0' },
    detached: true,
  });
  let errors = '';
  shell.stderr.on('data', (text) => (errors += text));
  return (commands) =>
    new Promise((resolve, reject) => {
      // A job in the background is ready with its first line.
      const isJob = commands.endsWith('&\n');
      let output = '';
      shell.removeAllListeners('exit').on('exit', () => {
        reject(new Error(`This step failed:\n${commands}\n${output}${errors}`));
      });
      shell.stdout.removeAllListeners('data').on('data', (text) => {
        output += text;
        if (output.endsWith(isJob ? '\n' : `${END}\n`)) resolve(output.replace(`${END}\n`, ''));
      });
      shell.stdin.write(isJob ? commands : `${commands}\necho '${END}'\n`);
    });
}

it('does what each of its steps says', async () => {
  const [install, ...steps] = blocksOf('docs/tutorial.md');
  const project = await setUp(install.code);
  const type = openShell(project);
  await type(project.commands);

  const anyText = (_key, value) => (value === '…' ? expect.any(String) : value);
  let printed;
  for (const { file, language, code } of steps) {
    if (file) fs.writeFileSync(path.join(project.cwd, file), code);
    else if (language === 'sh') printed = await type(code);
    else if (language === 'json') expect(JSON.parse(printed)).toEqual(JSON.parse(code, anyText));
    else expect(printed).toBe(code);
  }
  expect(printed).toMatch(/ pass 2\n. fail 0\n/);
}, 300_000);
