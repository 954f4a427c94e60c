const fs = require('node:fs');
const path = require('node:path');
const { useConnections } = require('../../support/database');
const { modeldef, node, uriOf, useProjects } = require('./support');

const project = useProjects();
const connect = useConnections();
const check = (dir, ...args) => modeldef(dir, ['check', 'defs', ...args]);
const rulesOf = (result) =>
  result.json().findings.map(({ rule, severity, path }) => [rule, severity, path]);

const DOUBTFUL = `{
  "attributes": {
    "name": "String",
    "price": { "type": "Number", "currency": true }
  },
  "search": { "fields": ["name", "50%,\\n\\u001b[2J"] }
}`;

describe('with warnings only', () => {
  let dir;
  beforeAll(() => (dir = project({ 'defs/a product.json': DOUBTFUL })));

  it('prints code frames with no colour, and exits with 0', async () => {
    const { code, stdout } = await check(dir);
    expect(stdout).toContain(
      [
        'medium Unknown option "currency". [unknown-option]',
        '  defs/a product.json:4:34',
        '    3 |     "name": "String",',
        '  > 4 |     "price": { "type": "Number", "currency": true }',
        '      |                                  ^',
      ].join('\n'),
    );
    expect(stdout).toMatch(
      /substring-search[^]*"search.mode"[^]*3 findings \(3 medium\) in 1 definition/,
    );
    expect(stdout).not.toContain('\u001b');
    expect(code).toBe(0);
  });

  it('annotates for GitHub, one line each, and fails at the given severity', async () => {
    const { code, stdout } = await check(dir, '--format', 'github', '--fail-on', 'medium');
    expect(stdout.trim().split('\n')).toEqual([
      expect.stringMatching(
        /^::warning file=defs\/a product.json,line=4,col=34,title=unknown-option::Unknown/,
      ),
      expect.stringMatching(/line=6,col=34,title=unknown-path::Search field "50%25,%0A/),
      expect.stringContaining('line=6,col=15,title=substring-search'),
    ]);
    expect(code).toBe(1);
  });

  it('writes SARIF', async () => {
    const { version, runs } = (await check(dir, '--format', 'sarif')).json();
    expect(version).toBe('2.1.0');
    expect(runs[0].results[0]).toMatchObject({
      ruleId: 'unknown-option',
      level: 'warning',
      locations: [
        {
          physicalLocation: {
            artifactLocation: { uri: 'defs/a%20product.json' },
            region: { startLine: 4, startColumn: 34 },
          },
        },
      ],
    });
  });

  it('leaves out what a baseline has, though its lines have moved', async () => {
    const moved = project({
      'base.json': (await check(dir, '--format', 'json')).stdout,
      'defs/a product.json': DOUBTFUL.replace(
        '"String",',
        '"String",\n"at": { "type": "Date", "time": 1 },',
      ),
    });
    const result = await check(moved, '--baseline', 'base.json', '--format', 'json');
    expect(rulesOf(result)).toEqual([['unknown-option', 'medium', 'attributes.at.time']]);
  });
});

it('reports the errors of every file, and exits with 1', async () => {
  const result = await check(
    project({
      'defs/a.json': '{ "attributes": ',
      'defs/b.json': { attributes: { name: 'Strng' } },
    }),
    '--format=json',
  );
  const files = result
    .json()
    .findings.filter(({ isError }) => isError)
    .map(({ file }) => file);
  expect([...new Set(files)]).toEqual(['defs/a.json', 'defs/b.json']);
  expect(result.code).toBe(1);
});

it('checks the indexes, and the queries that the library generates', async () => {
  const dir = project({
    'defs/shop.json': {
      attributes: {
        name: 'String',
        products: { type: 'Virtual', ref: 'Product', foreignField: 'shop' },
      },
      search: { mode: 'text' },
      onDelete: {
        clean: [
          { ref: 'Product', path: 'shop' },
          { ref: 'Prodct', path: 'shop' },
        ],
      },
    },
    'defs/product.json': {
      attributes: {
        shop: { type: 'ObjectId', ref: 'Shop', index: false },
        region: 'String',
        name: { type: 'String', index: true },
        sku: { type: 'String', unique: true },
        tags: [{ type: 'String', unique: true }],
      },
      indexes: [{ fields: { name: -1, sku: 1 } }, { fields: { region: 1, name: 1 }, unique: true }],
      shardKey: { region: 1 },
      cache: { shopName: { type: 'String', path: 'shop.name', sync: true } },
    },
  });
  const result = await check(dir, '--format', 'json');
  expect(rulesOf(result)).toEqual([
    ['unknown-model', 'critical', 'onDelete.clean[1].ref'],
    ['collection-scan', 'critical', 'cache.shopName'],
    ['collection-scan', 'critical', 'attributes.products'],
    ['collection-scan', 'critical', 'onDelete.clean[0]'],
    ['keyword-search', 'critical', 'search.mode'],
    ['unique-without-shard-key', 'high', 'attributes.sku'],
    ['redundant-index', 'medium', 'attributes.name'],
    ['unique-can-race', 'medium', 'attributes.tags[0]'],
  ]);
  expect(result.code).toBe(1);
});

describe('with an application', () => {
  const definition = {
    attributes: { name: { type: 'String', validate: 'short' }, colour: 'String' },
    indexes: [{ fields: { rank: 1 } }],
  };
  const models = `
    const mongoose = require('mongoose');
    const { addValidators, loadModelDir } = require('modeldef');
    addValidators({ short: { validate: (value) => value } });
    const extend = { Item: (schema) => schema.add({ rank: Number }).index({ name: 1 }) };
    module.exports = loadModelDir('defs', { extend });
    console.log('Models loaded');
    mongoose.connect(process.env.APP_URI);`;
  const queries = `const { Item } = require('./models');
(async () => {
  await Item.find({ name: 'secret', rank: 1 });
  for (const colour of ['secret', 'hidden']) await Item.countDocuments({ colour });
  await Item.aggregate([{ $match: { color: 'secret' } }]);
  await require('mongoose').disconnect();
})();`;

  it('sees what its code adds, and checks the queries that its processes recorded', async () => {
    const dir = project({ 'defs/item.json': definition, 'models.js': models, 'app.js': queries });
    const APP_URI = uriOf(await connect('standalone'));
    const env = { APP_URI, MODELDEF_QUERY_LOG: 'logs/queries.log' };
    await Promise.all([1, 2].map(() => node(['app.js'], { cwd: dir, env })));
    const log = fs.readFileSync(path.join(dir, env.MODELDEF_QUERY_LOG), 'utf8');
    expect(log.trim().split('\n')).toHaveLength(6);
    expect(log).not.toMatch(/secret|hidden/);
    fs.appendFileSync(path.join(dir, env.MODELDEF_QUERY_LOG), '{"model":"It');

    const result = await check(
      dir,
      '--require',
      'models',
      '--queries',
      env.MODELDEF_QUERY_LOG,
      '--format',
      'json',
    );
    expect(
      result.json().findings.map(({ rule, query, file, line }) => [rule, query, file, line]),
    ).toEqual([
      ['collection-scan', 'Item.countDocuments({ colour: ? })', 'app.js', 4],
      ['unknown-field', 'Item.aggregate({ color: ? })', 'app.js', 5],
      ['collection-scan', 'Item.aggregate({ color: ? })', 'app.js', 5],
    ]);
    expect(result.stderr).toContain('Skipped 1 damaged line');
    expect(result.code).toBe(1);
  });

  it("does not let its set-up reach the application's database", async () => {
    const connection = await connect('standalone');
    const setUp = `import mongoose from 'mongoose';
      import './models.js';
      await mongoose.connect(process.env.APP_URI, { autoIndex: true, autoCreate: true });`;
    const dir = project({ 'defs/item.json': definition, 'models.js': models, 'set-up.mjs': setUp });
    const result = await modeldef(dir, ['check', 'defs', '-r', 'set-up.mjs'], {
      APP_URI: uriOf(connection),
    });
    expect(result).toMatchObject({ code: 0, stdout: 'No findings in 1 definition.\n' });
    expect(await connection.listCollections()).toEqual([]);
  });
});

it('reports a rule that may have two answers, and one that names a reference', async () => {
  const dir = project({
    'defs/post.json': {
      attributes: { author: { type: 'ObjectId', ref: 'Post' }, code: 'String' },
      access: { update: { where: { code: { $regex: '(a)?\\1' } } }, delete: 'author' },
    },
  });
  expect(rulesOf(await check(dir, '--format', 'json'))).toEqual([
    ['inexact-rule', 'medium', 'access.update.where.code.$regex'],
    ['reference-as-scope', 'medium', 'access.delete'],
  ]);
});

it('finds a unique email address that only requests lower-case', async () => {
  const email = { type: 'String', validate: 'email', unique: true };
  const attributes = {
    email,
    lowered: { ...email, lowercase: true },
    shared: { ...email, unique: false },
  };
  const dir = project({ 'defs/user.json': JSON.stringify({ attributes }) });
  expect(rulesOf(await check(dir, '--format', 'json'))).toEqual([
    ['unique-email-case', 'medium', 'attributes.email'],
  ]);
});
