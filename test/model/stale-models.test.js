const fs = require('node:fs');
const path = require('node:path');
const mongoose = require('mongoose');
const { createSchema, loadDefinition, loadModelDir, loadSchema } = require('modeldef');
const { useConnections } = require('../support/database');
const { offlineConnection, useFolders } = require('../support/definitions');
const { defineModel, ref } = require('../support/models');

const connect = useConnections();
const folderOf = useFolders();

const OPEN = { attributes: { name: 'String' } };
const GUARDED = { attributes: { name: { type: 'String', readAccess: 'admin' } } };

function project(connection = offlineConnection(), files = {}) {
  const folder = folderOf({ 'shop.json': OPEN, ...files });
  const warnings = [];
  const onWarning = ({ code, message }) => warnings.push(`${code}: ${message}`);
  return {
    connection,
    folder,
    warnings,
    load: (options) => loadModelDir(folder, { connection, onWarning, ...options }),
    write: (content) => fs.writeFileSync(path.join(folder, 'shop.json'), JSON.stringify(content)),
  };
}

describe('loading a folder again', () => {
  it('warns of a changed file, and keeps the model', () => {
    const { load, write, warnings } = project();
    const { Shop } = load();
    write(GUARDED);
    expect(load().Shop).toBe(Shop);
    expect(warnings).toEqual([expect.stringMatching(/^stale-model: .*"Shop".*shop\.json.*reload/)]);
  });

  it.each([
    { denyByDefault: true },
    { limits: { searchLimit: 7 } },
    { roles: { admin: {} } },
    { extend: { Shop: (schema) => schema.add({ rank: Number }) } },
  ])('warns of the changed option %j', (options) => {
    const { load, warnings } = project();
    load();
    load(options);
    expect(warnings).toEqual([expect.stringContaining(`option "${Object.keys(options)[0]}"`)]);
  });

  it('warns of a plain model that has the name', () => {
    const { connection, load, warnings } = project();
    connection.model('Shop', new mongoose.Schema({ name: String }));
    load();
    expect(warnings).toEqual([expect.stringMatching(/^stale-model: .*plain Mongoose/)]);
  });

  it('is silent for the same definition and options, however they are written', () => {
    const { load, write, warnings } = project();
    const options = () => ({
      roles: { admin: {} },
      extend: { Shop: (schema) => schema.set('id', true) },
    });
    load(options());
    write(OPEN);
    load({ ...options(), denyByDefault: false });
    expect(warnings).toEqual([]);
  });

  it.each([
    ['loadSchema', (folder) => loadSchema('shop', folder).add({ rank: Number })],
    ['createSchema', (folder) => createSchema(loadDefinition('shop', folder))],
  ])('keeps a model that code made of the same file with %s, in silence', (_name, schemaOf) => {
    const { connection, folder, load, warnings } = project();
    const Shop = connection.model('Shop', schemaOf(folder));
    expect([load().Shop === Shop, load({ reload: true }).Shop === Shop, warnings]).toEqual([
      true,
      true,
      [],
    ]);
  });
});

describe('reload', () => {
  it('replaces the models, for all that refer to them or copy from them', async () => {
    const follower = {
      attributes: { shop: ref('Shop') },
      cache: { shopName: { type: 'String', path: 'shop.name', sync: true } },
    };
    const { connection, load, write, warnings } = project(await connect(), {
      'item.json': follower,
    });
    const before = load();
    const Outsider = defineModel(follower, { connection });
    const { id } = await before.Shop.create({ name: 'old' });
    for (const Model of [before.Item, Outsider]) {
      await Model.create({ shop: id });
      await Model.getSearchValidation().validate({ 'shop.name': 'old' });
      expect(await Model.findOne().include('shop').serialize()).toMatchObject({
        shopName: 'old',
        shop: { name: 'old' },
      });
    }

    write(GUARDED);
    const { Shop, Item } = load({ reload: true });
    await Shop.updateOne({ _id: id }, { name: 'fresh' });
    for (const Model of [Item, before.Item, Outsider]) {
      const read = (scopes) => Model.findOne().include('shop').serialize({ scopes });
      expect(JSON.stringify(await read([]))).not.toContain('fresh');
      expect(await read(['admin'])).toMatchObject({ shopName: 'fresh', shop: { name: 'fresh' } });
      await expect(Model.getSearchValidation().validate({ 'shop.name': 'x' })).rejects.toThrow(
        'shop.name',
      );
    }
    expect([load().Shop === Shop, warnings]).toEqual([true, []]);
  });

  it('gives the new model the discriminators of the old, which code may define again', () => {
    const { connection, load, write } = project();
    const kiosk = () => createSchema({ attributes: { size: 'Number' } });
    load().Shop.discriminator('Kiosk', kiosk());
    for (const round of [1, 2]) {
      write({ ...GUARDED, description: `${round}` });
      const { Shop, Kiosk } = load({ reload: true });
      expect(Shop.discriminators.Kiosk).toBe(Kiosk);
      expect(new Kiosk({ name: 'n', size: 1 }).toObject()).toEqual({
        id: expect.any(String),
        size: 1,
      });
      expect(Shop.discriminator('Kiosk', kiosk())).toBe(connection.models.Kiosk);
    }
  });

  it("replaces a plain model among Mongoose's own", () => {
    const { load } = project(mongoose.connection);
    const plain = mongoose.model(
      'Shop',
      new mongoose.Schema({}, { autoCreate: false, autoIndex: false }),
    );
    const { Shop } = load({
      reload: true,
      extend: { Shop: (schema) => schema.set('autoCreate', false).set('autoIndex', false) },
    });
    expect([Shop === plain, mongoose.model('Shop') === Shop]).toEqual([false, true]);
  });

  it('leaves the old models in place if a new one is refused', () => {
    const { connection, load } = project(undefined, { 'item.json': OPEN });
    const { Item, Shop } = load();
    const extend = { Shop: (schema) => schema.method('name', () => {}) };
    expect(() => load({ reload: true, extend })).toThrow('name');
    expect([connection.models.Item === Item, connection.models.Shop === Shop]).toEqual([
      true,
      true,
    ]);
  });
});
