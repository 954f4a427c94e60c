const { execFile } = require('node:child_process');
const fs = require('node:fs');
const os = require('node:os');
const path = require('node:path');
const { promisify } = require('node:util');
const { uriOf, useConnections } = require('../support/database');

const root = path.join(__dirname, '..', '..');
const connect = useConnections();

it("prints what the README's first example says it prints", async () => {
  const readme = fs.readFileSync(path.join(root, 'README.md'), 'utf8');
  const [definition, script] = readme.matchAll(/^`(\S+)`:\n\n```\w+\n(.*?)^```/gms);
  const folder = fs.mkdtempSync(path.join(os.tmpdir(), 'modeldef-readme-'));
  const uri = uriOf((await connect()).name);
  try {
    for (const name of ['definitions', 'node_modules']) fs.mkdirSync(path.join(folder, name));
    for (const [, file, text] of [definition, script])
      fs.writeFileSync(path.join(folder, file), text);
    const link = (name, target) =>
      fs.symlinkSync(target, path.join(folder, 'node_modules', name), 'junction');
    link('modeldef', root);
    link('mongoose', path.join(root, 'node_modules', 'mongoose'));

    const { stdout } = await promisify(execFile)(process.execPath, [script[1]], {
      cwd: folder,
      env: { ...process.env, MONGODB_URI: uri, FORCE_COLOR: '0' },
    });
    const [, promised] = /It prints this.*?```json\n(.*?)```/s.exec(readme);
    const anyText = (_key, value) => (value === '…' ? expect.any(String) : value);
    expect(JSON.parse(stdout)).toEqual(JSON.parse(promised, anyText));
  } finally {
    fs.rmSync(folder, { recursive: true });
  }
});
