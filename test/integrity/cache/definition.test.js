const fs = require('node:fs');
const os = require('node:os');
const path = require('node:path');
const mongoose = require('mongoose');
const { configure, createSchema, getTestModelName, loadModelDir, loadSchema } = require('modeldef');
const { draftFolder } = require('../../../dist/model/load');
const { resolveOptions } = require('../../../dist/model/options');
const { commandsOf, useDatabase } = require('../../support/database');
const { define, defineShop, ref, snapshot, synced } = require('./support');

useDatabase();

const root = fs.mkdtempSync(path.join(os.tmpdir(), 'modeldef-cache-'));
afterAll(() => fs.rmSync(root, { recursive: true }));
afterEach(() => configure({ onWarning: undefined }));

function folderOf(definitions) {
  const dir = fs.mkdtempSync(path.join(root, 'definitions-'));
  for (const [name, definition] of Object.entries(definitions))
    fs.writeFileSync(path.join(dir, `${name}.json`), JSON.stringify(definition, null, 2));
  return dir;
}

const shop = { attributes: { name: 'String' } };
const productWith = (shopName) => ({ attributes: { shop: ref('Shop') }, cache: { shopName } });

it.each([
  [synced('nowhere.name'), 'Could not resolve path nowhere.name.'],
  [
    synced('shop.naame'),
    'Could not resolve path shop.naame. There is no field "naame". Did you mean',
  ],
  [synced('shop.owner.name.first'), 'Could not resolve path shop.owner.name.first.'],
  [synced('stockists.name'), 'gives a list, which the cached field "copy" cannot hold.'],
  [synced('copy'), 'Cached fields form a cycle: copy → copy.'],
  [{ type: 'String' }, 'The cached field "copy" needs a "type" and a "path".'],
  [synced('shop.name', { sync: 'yes' }), 'Invalid value for "sync".'],
  [synced('shop.name', { type: 'string' }), 'Type "string" in "copy" should be "String".'],
])('refuses %j', (copy, message) => {
  expect(() => defineShop({ copy })).toThrow(message);
});

it('builds no collection or index for a model that it refuses', async () => {
  const { Shop } = defineShop({});
  const name = getTestModelName();
  const definition = { attributes: { shop: ref(Shop) }, cache: { copy: synced('shop.naame') } };
  const commands = await commandsOf(async () => {
    expect(() => define(definition, name)).toThrow('Could not resolve path');
    await define({ ...definition, cache: {} }).init();
  });
  const collection = mongoose.pluralize()(name);
  expect(commands.filter((it) => it.command[it.name] === collection)).toEqual([]);
  expect(commands).toContainEqual(expect.objectContaining({ name: 'createIndexes' }));
});

it('refuses a name that is taken, a hash and a path through a refPath', () => {
  const attributes = {
    kind: 'String',
    secret: { type: 'String', hash: true },
    subject: { type: 'ObjectId', refPath: 'kind' },
  };
  const build = (cache) => () => createSchema({ attributes, cache });
  expect(build({ kind: snapshot('secret') })).toThrow('is already a field of the model');
  expect(build({ copy: snapshot('secret') })).toThrow('"secret" is a hash');
  expect(build({ copy: snapshot('subject.name') })).toThrow('does not lead to one known model');
});

it('reports a wrong path in a folder with its position, and registers no model', () => {
  const connection = mongoose.createConnection();
  const dir = folderOf({ product: productWith(synced('shop.title')), shop });
  expect(() => loadModelDir(dir, { connection })).toThrow(
    /product\.json:11:7: Could not resolve path shop\.title\..*\(at cache\.shopName\.path\)/,
  );
  expect(connection.modelNames()).toEqual([]);
});

it('refuses a cycle across models, in a folder or closed by a later model', () => {
  const pointingAt = (name) => ({
    attributes: { other: ref(name) },
    cache: { copy: synced('other.copy') },
  });
  const dir = folderOf({ a: pointingAt('B'), b: pointingAt('A') });
  expect(() => loadModelDir(dir)).toThrow('Cached fields form a cycle: copy → copy → copy.');
  const name = getTestModelName();
  const first = define(pointingAt(name));
  expect(() => define(pointingAt(first.modelName), name)).toThrow('form a cycle');
});

it('names a source that is not loaded, or that shows the path to be wrong, on a write', async () => {
  const onWarning = jest.fn();
  configure({ onWarning });
  const name = getTestModelName();
  const Product = define({
    attributes: { shop: ref(name) },
    cache: { copy: synced('shop.title') },
  });
  const create = () => Product.create({ shop: new mongoose.Types.ObjectId() });
  await expect(create()).rejects.toThrow(`Unknown model: "${name}".`);
  await define(shop, name).create({});
  expect(onWarning.mock.calls).toMatchObject([[{ code: 'unknown-path' }]]);
  await expect(create()).rejects.toThrow('Could not resolve path shop.title.');
  expect(await Product.countDocuments()).toBe(0);
});

it('ignores "lazy", with a warning for the check of a folder', () => {
  const dir = folderOf({ product: productWith(synced('shop.name', { lazy: true })), shop });
  const [product] = draftFolder(dir, resolveOptions());
  expect(product.definition.source.diagnostics).toMatchObject([
    { severity: 'warning', path: 'cache.shopName.lazy' },
  ]);
});

it('follows a path into a virtual of a model that was extended and loaded first', () => {
  const connection = mongoose.createConnection();
  const dir = folderOf({ product: productWith(synced('shop.label')), shop });
  const schema = loadSchema('shop', dir);
  schema.virtual('label').get(() => 'Label');
  connection.model('Shop', schema);
  expect(Object.keys(loadModelDir(dir, { connection }))).toEqual(['Shop', 'Product']);
});
