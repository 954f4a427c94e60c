const { on } = require('node:events');
const fs = require('node:fs');
const path = require('node:path');
const { modeldef, node, uriOf, useProjects } = require('../cli/support');
const { useConnections } = require('../../support/database');

const newProject = useProjects();
const connect = useConnections();
const withTag = () => newProject({ 'definitions/tag.json': { attributes: { name: 'String' } } });
const read = (dir, file) => fs.readFileSync(path.join(dir, file), 'utf8');
const write = (dir, file, text) => fs.writeFileSync(path.join(dir, file), text);
const redefineTag = (dir, attributes) =>
  write(dir, 'definitions/tag.json', JSON.stringify({ attributes }));

test('--out writes what standard output gets, and --check tells whether it is stale', async () => {
  const dir = withTag();
  const args = ['types', 'definitions', '--out', 'src/types.d.ts'];
  await modeldef(dir, args);
  const written = read(dir, 'src/types.d.ts');
  expect((await modeldef(dir, ['types', 'definitions'])).stdout).toBe(written);

  redefineTag(dir, { label: 'String' });
  expect(await modeldef(dir, [...args, '--check'])).toMatchObject({
    code: 1,
    stderr: expect.stringMatching('stale'),
  });
  expect(read(dir, 'src/types.d.ts')).toBe(written);
});

test.each([
  [['diagram', 'definitions', '--check'], '--check needs'],
  [['openapi', 'definitions', '--out', 'definitions/tag.json'], 'would be read as a definition'],
])('%j cannot run', async (args, message) => {
  expect(await modeldef(withTag(), args)).toMatchObject({
    code: 2,
    stderr: expect.stringMatching(message),
  });
});

test('--watch follows the definitions, and outlives a broken one', async () => {
  const dir = withTag();
  const watching = modeldef(dir, ['types', 'definitions', '--out', 'types.d.ts', '--watch']);
  const notes = on(watching.child.stderr, 'data');
  const until = async (text) => {
    while (!String((await notes.next()).value).includes(text));
  };
  try {
    await until('Wrote');
    redefineTag(dir, { label: 'Strng' });
    await until('Invalid type');
    redefineTag(dir, { label: 'String' });
    await until('Wrote');
    expect(read(dir, 'types.d.ts')).toContain('label?: string;');
  } finally {
    watching.child.kill('SIGINT');
    await watching;
  }
});

test('init writes a definition with its schema, prints a script that works, and overwrites nothing', async () => {
  const dir = newProject({});
  write(dir, 'index.mjs', (await modeldef(dir, ['init'])).stdout);
  const { $schema } = JSON.parse(read(dir, 'definitions/product.json'));
  expect($schema).toBe('../node_modules/modeldef/types/definition.schema.json');

  const env = { MONGODB_URI: uriOf(await connect(), 'replica set') };
  const result = (await node(['index.mjs'], { cwd: dir, env })).json();
  expect(result).toMatchObject({ data: [{ name: 'Teapot' }], meta: { total: 1 } });

  write(dir, 'definitions/product.json', 'mine');
  await modeldef(dir, ['init']);
  expect(read(dir, 'definitions/product.json')).toBe('mine');
});
