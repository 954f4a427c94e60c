const fs = require('node:fs');
const path = require('node:path');
const prettier = require('prettier');
const { idAt, item, useMigrationProjects } = require('./support');

const start = useMigrationProjects();
const renamed = (renamedFrom) => ({ type: 'String', renamedFrom });
const snapshotOf = ({ dir }) => path.join(dir, 'snapshot.json');
const nameOf = (file) => path.parse(file).name;

async function withRename() {
  const project = await start(item({ a: 'String' }));
  await project.insert('items', [{ a: 'x' }]);
  await project.plan(item({ b: renamed('a') }), { name: 'A to B' });
  return project;
}

it('goes from an edit to a roll-out on the command line', async () => {
  const project = await start(item({ name: 'String', hours: 'String' }));
  const run = (command, ...args) => project.run('migrate', command, 'defs', ...args);
  await project.insert('items', [{ name: 'x', hours: '3' }, { hours: 'two days' }]);
  project.define(item({ title: renamed('name'), hours: 'Number' }));
  const [check, early] = await Promise.all([run('plan', '--check'), run('up')]);
  expect(check).toMatchObject({
    code: 1,
    stdout: expect.stringContaining('items: rename name to title'),
  });
  expect(early).toMatchObject({
    code: 1,
    stdout: expect.stringContaining('no migration does this'),
  });
  expect(await run('plan', '--name', 'title')).toMatchObject({
    code: 0,
    stdout: expect.stringMatching(/^Wrote migrations\/\d{14}-title.cjs:/),
  });

  const [checked, dry] = await Promise.all([run('plan', '--check'), run('up', '--dry-run')]);
  expect(checked).toMatchObject({ code: 0, stdout: 'No changes.\n' });
  expect(dry).toMatchObject({ code: 1, stderr: `Database: ${project.connection.name}\n` });
  expect(dry.stdout).toMatch(
    new RegExp(`title \\(1 row\\)\n.*Number \\(2 rows\\)\n.*cannot be converted.*${idAt(2)}`),
  );
  await project.db.collection('items').updateOne({ _id: idAt(2) }, { $set: { hours: '48' } });
  expect(await run('up')).toMatchObject({
    code: 0,
    stdout: expect.stringMatching(/^applied \d+-title\n/),
  });
  const [status, audit] = await Promise.all([
    run('status', '--format', 'json'),
    project.run('audit', 'defs'),
  ]);
  expect(status.json()).toMatchObject({ migrations: [{ status: 'applied' }], obstacles: [] });
  expect(audit.stdout).toBe('No findings in 1 model.\n');
});

it('records a change that no row needs, and runs without it', async () => {
  const project = await start(item({ a: 'String' }));
  project.define(item({ a: { type: 'String', description: 'Said', readAccess: 'admin' } }));
  expect(await project.plan(undefined, { check: true })).toMatchObject({ isSnapshotStale: false });
  project.define(item({ a: 'String', b: 'String' }));
  expect(await project.up()).toEqual({ applied: [] });
  expect(await project.plan()).toMatchObject({ isSnapshotStale: true, steps: [] });
  expect(fs.readdirSync(project.dir)).toEqual(['snapshot.json']);
});

it('takes what code adds to a model for no change', async () => {
  const project = await start(item({ a: 'String' }));
  const Item = (schema) =>
    schema.add({ b: { type: String, default: 'x', unique: true } }).index({ a: 1 });
  project.define(item({ a: 'String' }), { extend: { Item } });
  expect(await project.plan()).toMatchObject({ steps: [], isSnapshotStale: false });
});

it('skips nothing in silence', async () => {
  const project = await withRename();
  expect(await project.refusal({ dir: path.join(project.root, 'nowhere') })).toContain(
    'no folder of migrations',
  );
  project.define(item({ b: { type: 'String', default: 'x' } }));
  expect(await project.refusal()).toContain('no migration does this: items: fill b');
  project.define(item({ b: renamed('a') }));
  fs.renameSync(project.file, `${project.file}.txt`);
  expect(await project.refusal()).toContain(
    `${nameOf(project.file)}: It was planned, but is missing`,
  );
  expect((await project.plan(undefined, { check: true })).obstacles).toHaveLength(1);
  await expect(project.up({ allowloss: true })).rejects.toThrow('Did you mean "allowLoss"?');
});

it('only warns of a record that has no file', async () => {
  const project = await withRename();
  await project.up();
  fs.rmSync(project.file);
  const warnings = [];
  await project.up({ onWarning: (warning) => warnings.push(warning) });
  expect(warnings).toMatchObject([
    { code: 'unknown-migration', message: expect.stringContaining('a-to-b') },
  ]);
});

it('warns of a collection that may be mistyped', async () => {
  const project = await withRename();
  project.edit("'items'", "'Items'");
  const warnings = [];
  await project.up({ dryRun: true, onWarning: (warning) => warnings.push(warning) });
  expect(warnings).toMatchObject([{ code: 'unknown-collection' }]);
});

it('names the file that is broken, and writes nothing', async () => {
  const project = await withRename();
  const file = path.join(project.dir, '9-broken.cjs');
  for (const [text, message] of [
    ['module.exports = {\n steps: [}', '9-broken.cjs:2: It cannot be loaded: Unexpected token'],
    ['', '9-broken.cjs: It must export an object with a list of "steps"'],
    [
      'exports.steps = [{ collection: "items", rename: "b", too: "c" }]',
      '9-broken.cjs, step 1: Unknown key "too"',
    ],
    ['exports.steps = [{ collection: "items", convert: "b", to: "Numbr" }]', '"to" must be a type'],
    [
      'exports.steps = [{ collection: "items", rename: "b", to: "b.c" }]',
      'One path lies in the other',
    ],
    [Buffer.from('// caf\xe9\nexports.steps = []', 'latin1'), 'Save it as UTF-8'],
  ]) {
    fs.writeFileSync(file, text);
    expect(await project.refusal()).toContain(message);
  }
  fs.rmSync(file);
  project.edit('"fields": {', '"fields": {\n<<<<<<< HEAD', snapshotOf(project));
  expect(await project.refusal()).toMatch(/snapshot.json:\d+:1: Invalid JSON.* take either side/);
});

it('reports an edit, and takes no change of form for one', async () => {
  const project = await withRename();
  project.edit(
    /\],\s*};\s*$/,
    "async db => { await db.collection('items').updateMany({}, {'$set': {n: 1.0}}) }] };",
  );
  await project.up();
  const text = fs.readFileSync(project.file, 'utf8');
  const formatted = await prettier.format(text, { parser: 'babel', printWidth: 30 });
  let { file } = project;
  for (const [extension, content] of [
    ['js', `\uFEFF${formatted.replaceAll('\n', '\r\n').replace('await', '/* why */ await')}`],
    ['mjs', formatted.replace('module.exports =', 'export default')],
    ['cjs', Buffer.from(`\uFEFF${text}`, 'utf16le')],
  ]) {
    fs.rmSync(file);
    fs.writeFileSync((file = project.file.replace(/cjs$/, extension)), content);
    expect(await project.up()).toEqual({ applied: [] });
  }
  for (const [from, to, step] of [
    ["to: 'b'", "to: 'c'", 1],
    ['1.0', '2', 2],
    ['}] };', '}, () => {}] };', 3],
  ]) {
    fs.writeFileSync(file, text.replace(from, to));
    expect(await project.refusal()).toContain(`a-to-b.cjs, step ${step}: It was edited`);
  }
});

it('checks the steps after code once it has run, and lets code that failed be mended', async () => {
  const project = await start(item({ name: 'String' }));
  await project.insert('items', [{ name: 'Ada King' }]);
  await project.plan(item({ first: { type: 'String', required: true } }));
  project.edit(
    'steps: [',
    "steps: [(db) => db.collection('items').updateMany({}, [{ $set: { frist: { $frist: { $split: ['$name', ' '] } } } }]),",
  );
  expect(await project.refusal()).toMatch(/^\S+, step 3: It would drop the "name"[^\n]*$/);
  await expect(project.up({ allowLoss: true })).rejects.toThrow(
    /step 1: "run code" failed: .*\$frist/,
  );
  project.edit('$frist', '$first');
  await expect(project.up({ allowLoss: true })).rejects.toThrow('"first" needs a value in 1 row');
  project.edit('frist', 'first');
  await project.up({ allowLoss: true });
  expect(await project.rows('items')).toEqual([{ first: 'Ada', frist: 'Ada' }]);
});

it('takes a list, in which a bundler may have rewritten the code', async () => {
  const project = await withRename();
  project.edit('steps: [', "steps: [(database) => database.collection('items').findOne(),");
  await project.up();
  const migration = { name: nameOf(project.file), ...require(project.file) };
  migration.steps[0] = (d) => d.collection('items').findOne();
  const next = { name: 'next', steps: [{ collection: 'items', fill: 'n', value: 1 }] };
  const options = {
    dir: undefined,
    migrations: [next, migration],
    snapshot: require(snapshotOf(project)),
  };
  expect(await project.up(options)).toEqual({ applied: ['next'] });
  expect(await project.refusal({ ...options, migrations: [{ steps: [] }] })).toContain(
    'has no "name"',
  );
  project.define(item({ b: 'Number' }));
  expect(await project.refusal(options)).toContain('convert b to Number');
});

describe('two branches', () => {
  /** Plans each from the same start. The snapshot is then the second's, as after a merge that took that side. */
  async function branched(first, second) {
    const project = await start(item({ a: 'String', b: 'String' }));
    await project.insert('items', [{ a: 'x', b: 'y' }]);
    const snapshot = fs.readFileSync(snapshotOf(project));
    await project.plan(item(first), { name: 'first' });
    const [file, text] = [
      project.file.replace(/\d{14}/, '20000101000000'),
      fs.readFileSync(project.file),
    ];
    fs.rmSync(project.file);
    fs.writeFileSync(snapshotOf(project), snapshot);
    await project.plan(item(second), { name: 'second' });
    return { project, merge: () => fs.writeFileSync(file, text) };
  }

  it('both run, also the earlier one that is merged late', async () => {
    const { project, merge } = await branched(
      { c: renamed('a'), b: 'String' },
      { a: 'String', d: renamed('b') },
    );
    await project.up();
    merge();
    project.define(item({ c: renamed('a'), d: renamed('b') }));
    expect(await project.up()).toEqual({ applied: ['20000101000000-first'] });
    expect(await project.rows('items')).toEqual([{ c: 'x', d: 'y' }]);
    expect(await project.plan()).toMatchObject({ steps: [], obstacles: [] });
    await project.plan(item({ e: renamed('c'), f: renamed('d') }));
    expect((await project.up()).applied).toHaveLength(1);
  });

  it('are refused where they touch one path, until one is put after the other', async () => {
    const { project, merge } = await branched(
      { a: { type: 'String', default: 'z' }, b: 'String' },
      { c: renamed('a'), b: 'String' },
    );
    merge();
    const clash =
      /second.cjs: It and \S+-first.cjs come from two branches, and both change items.a/;
    expect(await project.run('migrate', 'plan', 'defs', '--check')).toMatchObject({
      code: 1,
      stdout: expect.stringMatching(clash),
    });
    expect(await project.refusal()).toMatch(clash);
    project.edit('after: []', "after: ['20000101000000-first']");
    expect((await project.up()).applied).toHaveLength(2);
  });
});
