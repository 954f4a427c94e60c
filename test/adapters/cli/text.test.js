const { loadModel } = require('modeldef');
const { useConnections } = require('../../support/database');
const { modeldef, uriOf, useProjects } = require('./support');

const project = useProjects();
const connect = useConnections();
const TEXT = 'x\n::error::y\r\u001b[2J\u009b\u2028\u202e##[error]';

function expectHarmless(output) {
  expect(output).not.toMatch(/[^\P{Cc}\n]|[\u2028\u202e]|##\[/u);
  expect(output).not.toMatch(/^\s*::error::y/m);
}

async function run(dir, ...args) {
  const result = await modeldef(dir, args);
  expectHarmless(result.stdout + result.stderr);
  return { ...result, output: result.stdout + result.stderr };
}

it('escapes the text of a broken definition and of its file name', async () => {
  const definition = { attributes: { name: { type: TEXT } } };
  const dir = project({ '::error::y\u001b.json': definition });
  expect((await run(dir, 'check', '.')).stdout).toContain('x\\n::error::y\\r\\u001b[2J');
  expect((await run(dir, 'check', '.', '--format', 'github')).stdout).toMatch(/^::error file=/);
  const { findings } = (await run(dir, 'check', '.', '--format', 'json')).json();
  expect(findings.map(({ message }) => message).join()).toContain(TEXT);
  expect((await run(dir, 'types', '.')).stderr).toContain('x\\n::error::y');
  expect((await run(dir, 'types', '.', '-r', TEXT)).stderr).toContain('x\\n::error::y');
});

it('escapes generated code, index names and stored values', async () => {
  const connection = await connect('standalone');
  const users = connection.collection('users');
  await users.insertMany([1, 2].map((i) => ({ _id: TEXT + i, name: TEXT, deleted: false })));
  await users.createIndex({ old: 1 }, { name: TEXT });
  const name = { type: 'String', unique: true, enum: [TEXT], description: TEXT };
  const dir = project({ 'defs/user.json': { attributes: { name } } });
  expect((await run(dir, 'types', 'defs')).stdout).toContain('\\u009b');
  for (const command of ['indexes', 'audit'])
    expect((await run(dir, command, 'defs', '--uri', uriOf(connection))).stdout).toContain(
      'x\\n::error::y',
    );
});

it('escapes a warning on the console', async () => {
  const connection = await connect('standalone', { autoIndex: false });
  const warn = jest.spyOn(console, 'warn').mockImplementation(() => {});
  const attributes = { [TEXT]: { type: 'String', requird: true } };
  const User = loadModel({ attributes }, 'User', {
    connection,
    queryGuard: { mode: 'warn' },
  });
  await User.find({ [TEXT]: 'a' });
  const printed = warn.mock.calls.flat();
  warn.mockRestore();
  expect(printed).toEqual([expect.stringContaining('x\\n::'), expect.stringContaining('x\\n::')]);
  printed.forEach(expectHarmless);
});

it('places the SARIF finding of a model of code in the file that made it', async () => {
  const dir = project({
    'defs/user.json': { attributes: { name: 'String' } },
    'first.js': '',
    'models.js': `require('modeldef').loadModel(
      { attributes: { at: { type: 'Date', expires: '100y' } } }, 'Visit');`,
  });
  const { code, json } = await run(
    dir,
    'check',
    'defs',
    '-r',
    'first.js',
    '-r',
    'models',
    '--format',
    'sarif',
  );
  expect(code).toBe(1);
  expect(json().runs[0].results).toMatchObject([
    {
      ruleId: 'unusable-index',
      message: { text: expect.stringContaining('"68y"') },
      locations: [{ physicalLocation: { artifactLocation: { uri: 'models.js' } } }],
    },
  ]);
});
