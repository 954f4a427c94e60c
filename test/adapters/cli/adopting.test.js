const fs = require('node:fs');
const net = require('node:net');
const path = require('node:path');
const { once } = require('node:events');
const { useConnections } = require('../../support/database');
const { modeldef, uriOf, useProjects } = require('./support');

const newProject = useProjects();
const connect = useConnections();

const filesIn = (dir, out = 'out') =>
  fs.existsSync(path.join(dir, out)) && fs.readdirSync(path.join(dir, out)).sort();
const read = (dir, file) => fs.readFileSync(path.join(dir, file), 'utf8');
const refusal = (pattern) => ({
  code: 2,
  stdout: '',
  stderr: expect.stringMatching(new RegExp(`^modeldef: .*${pattern}.*\\n$`)),
});

function install(dir, name) {
  const source = path.dirname(require.resolve(`${name}/package.json`));
  fs.symlinkSync(source, path.join(dir, 'node_modules', name), 'junction');
}

describe('import', () => {
  it('takes a module that connects as it loads, and overwrites only with --force', async () => {
    const dir = newProject({
      'models.mjs': `import mongoose from 'mongoose';
        await mongoose.connect(process.env.NOT_SET);
        console.log('Connected');
        setInterval(() => {}, 1000);
        mongoose.model('User', new mongoose.Schema({ name: String }).pre('save', () => {}));
        mongoose.createConnection(process.env.NOT_SET).model('APIKey', new mongoose.Schema({}));`,
      'out/user.json': 'mine',
    });
    const args = ['import', 'models.mjs', '--out', 'out'];
    const refused = await modeldef(dir, args);
    expect(refused).toMatchObject({ code: 2, stderr: expect.stringMatching(/user.json.*--force/) });
    expect([filesIn(dir), read(dir, 'out/user.json')]).toEqual([['user.json'], 'mine']);

    const { code, stdout } = await modeldef(dir, [...args, '--force']);
    expect([code, filesIn(dir)]).toEqual([0, ['apikey.json', 'user.json']]);
    expect(stdout).toMatch(
      /User: A hook. In extend: schema.pre\('save'.*Wrote 2 definitions.*soft delete/s,
    );
    expect(JSON.parse(read(dir, 'out/apikey.json')).modelName).toBe('APIKey');
  });

  it.each([
    [
      'throws',
      "throw new Error('No mongodb://ann:hunter2@127.0.0.1/shop');",
      'failed to load: No mongodb://ann:\\*\\*\\*@',
    ],
    ['registers no model', 'module.exports = () => {};', 'registers no Mongoose model'],
    ['ends the process', 'process.exit(0);', 'ended the process'],
  ])('says so when the file %s', async (_name, text, pattern) => {
    const dir = newProject({ 'models.js': text });
    expect(await modeldef(dir, ['import', 'models.js', '--out', 'out'])).toMatchObject(
      refusal(pattern),
    );
    expect(filesIn(dir)).toBe(false);
  });

  const typeScript = {
    'roles.ts': "export enum Role { Admin = 'admin', Guest = 'guest' }",
    'models.ts': `import { model, Schema } from 'mongoose';
      import { Role } from './roles';
      model<{ role: Role; at: Date }>('User', new Schema({ role: { type: String, enum: Role }, at: { type: Date, default: () => new Date() } }));`,
  };

  it.each(['tsx', 'jiti'])('reads TypeScript through %s', async (loader) => {
    const dir = newProject(typeScript);
    install(dir, loader);
    const result = await modeldef(dir, ['import', 'models.ts', '--out', 'out', '--format', 'json']);
    expect(result).toMatchObject({ code: 0 });
    expect(result.json()).toEqual({ files: [{ model: 'User', file: 'out/user.json' }], notes: [] });
    expect(JSON.parse(read(dir, 'out/user.json')).attributes.role.enum.sort()).toEqual([
      'admin',
      'guest',
    ]);
  });

  it('says what --require needs for TypeScript', async () => {
    const dir = newProject({ ...typeScript, 'definitions/tag.json': { attributes: {} } });
    const result = await modeldef(dir, ['check', 'definitions', '--require', 'models.ts'], {
      NODE_PATH: '',
    });
    expect(result).toMatchObject(refusal('npm install --save-dev tsx'));
  });
});

describe('pull', () => {
  it('refuses an empty database, and writes a folder that loads once there are rows', async () => {
    const [dir, connection] = [newProject({}), await connect('standalone')];
    const args = ['pull', '--uri', uriOf(connection), '--out', 'out'];
    expect(await modeldef(dir, args)).toMatchObject(refusal('has no collections'));
    expect(filesIn(dir)).toBe(false);

    for (const name of ['users', 'Users', '2fa/../codes', '日本'])
      await connection.collection(name).insertOne({ a: 1 });
    expect(await modeldef(dir, [...args, '--sample', '5'])).toMatchObject({ code: 0 });
    const models = require('modeldef').loadModelDir(path.join(dir, 'out'), { connection });
    expect(await Promise.all(Object.values(models).map((it) => it.countDocuments()))).toEqual([
      1, 1, 1, 1,
    ]);
  });

  it('gives up on a server that does not answer, and prints no password', async () => {
    const server = net.createServer((socket) => socket.destroy()).listen(0, '127.0.0.1');
    await once(server, 'listening');
    const dir = newProject({});
    const uri = `mongodb://ann:hunter2@127.0.0.1:${server.address().port}/shop?serverSelectionTimeoutMS=200`;
    const result = await modeldef(dir, ['pull', '--uri', uri, '--out', 'out']).finally(() =>
      server.close(),
    );
    expect(result).toMatchObject(refusal('Cannot connect'));
    expect([result.stderr.includes('hunter2'), filesIn(dir)]).toEqual([false, false]);
  });
});
