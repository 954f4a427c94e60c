const fs = require('node:fs');
const path = require('node:path');
const { loadDefinition, loadModels } = require('modeldef');
const {
  definitionErrorOf,
  loadOffline,
  offlineConnection,
  saveErrorsOf,
  useFolders,
} = require('../../support/definitions');

const folderOf = useFolders();
const part = (name, options) => ({ $ref: `./parts/${name}.json`, ...options });
const shopWith = (attributes, files) => folderOf({ 'shop.json': { attributes }, ...files });
const mistakesIn = (...args) => definitionErrorOf(() => loadOffline(shopWith(...args))).details;

const PARTS = {
  'parts/address.json': { street: 'String', zip: { $ref: 'zip.json' } },
  'parts/zip.json': { type: 'String', maxLength: 4 },
  'parts/tags.json': ['String'],
};

describe('$ref', () => {
  it('stands for the attribute of another file, with the options beside it', () => {
    const zip = PARTS['parts/zip.json'];
    const address = { street: 'String', zip };
    const folder = shopWith(
      {
        home: part('address'),
        work: part('address', { required: true }),
        others: [part('address')],
        byName: { type: 'Map', of: part('zip', { maxLength: 6 }) },
        tags: part('tags', { maxLength: 2 }),
        note: { type: 'Mixed', default: part('none') },
        kind: { type: 'String', place: part('zip') },
        box: { type: 'Object', attributes: part('address', { floor: 'Number' }) },
      },
      PARTS,
    );
    expect(loadDefinition('shop', folder).attributes).toEqual({
      home: address,
      work: { type: 'Object', attributes: address, required: true },
      others: [address],
      byName: { type: 'Map', of: { ...zip, maxLength: 6 } },
      tags: { type: ['String'], maxLength: 2 },
      note: { type: 'Mixed', default: part('none') },
      kind: { type: 'String', place: zip },
      box: { type: 'Object', attributes: { ...address, floor: 'Number' } },
    });
  });

  it('reads a part that is no model, wherever it lies and however it was saved', async () => {
    const zip = Buffer.from('\uFEFF// Dutch\r\n{ "type": "String", "maxLength": 4, }', 'utf16le');
    const models = loadOffline(shopWith({ zip: { $ref: '.\\zip.jsonc' } }, { 'zip.jsonc': zip }));
    expect(Object.keys(models)).toEqual(['Shop']);
    expect(await saveErrorsOf(new models.Shop({ zip: '12345' }))).toHaveProperty('zip');
  });

  it('points at a mistake in the file that has it', () => {
    const files = { ...PARTS, 'parts/zip.json': '{\n  "type": "Strng"\n}' };
    const details = mistakesIn({ home: [part('address', { required: 3 })] }, files);
    expect(
      details.map(({ file, ...at }) => [path.basename(file), at.line, at.path]).sort(),
    ).toEqual([
      ['shop.json', 6, 'attributes.home[0].required'],
      ['zip.json', 2, 'type'],
    ]);
  });

  it.each([
    ['./parts/none.json', 'There is no file'],
    ['../other.json', 'outside the folder'],
    ['./parts/zip.json#/type', 'must name a .json'],
    [4, 'must name a .json'],
    ['./parts/a.json', 'cycle: a.json → b.json → a.json'],
    ['./shop.json', 'cycle'],
    ['./parts/model.json', "a model's definition"],
    ['./parts/broken.json', 'Invalid JSON'],
  ])('refuses %j', ($ref, message) => {
    const files = {
      'parts/a.json': { b: { $ref: 'b.json' } },
      'parts/b.json': [{ $ref: 'a.json' }],
      'parts/model.json': { attributes: { name: 'String' } },
      'parts/broken.json': '{',
    };
    expect(mistakesIn({ it: { $ref } }, files)).toMatchObject([
      { message: expect.stringContaining(message) },
    ]);
  });

  it('follows no link out of the folder', () => {
    const folder = shopWith({ it: { $ref: 'link.jsonc' } }, { '../zip.json': '"String"' });
    fs.symlinkSync('../zip.json', path.join(folder, 'link.jsonc'));
    expect(() => loadOffline(folder, { pattern: '*.json' })).toThrow('outside the folder');
  });

  it('counts each use of a part against the limit of size', () => {
    const files = { 'parts/40.json': '"String"' };
    for (let i = 0; i < 40; i++)
      files[`parts/${i}.json`] = { a: { $ref: `${i + 1}.json` }, b: { $ref: `${i + 1}.json` } };
    const load = () =>
      loadOffline(shopWith({ it: part(0) }, files), { limits: { definitionSize: 5000 } });
    expect(load).toThrow('With its parts');
  });
});

describe('loadModels', () => {
  const Shop = { attributes: { name: 'String' } };
  const Item = {
    attributes: { shop: { type: 'ObjectId', ref: 'Shop' } },
    cache: { shopName: { type: 'String', path: 'shop.name' } },
  };

  it('loads definitions by name, in any order and only once', () => {
    const extend = { Shop: (schema) => schema.static('greet', () => 'hello') };
    const options = { connection: offlineConnection(), extend };
    const models = loadModels({ Item, Shop }, options);
    expect(models.Shop.greet()).toBe('hello');
    expect(loadModels({ Item, Shop }, options).Item).toBe(models.Item);
  });

  it('names the model of each mistake, and registers none', () => {
    const connection = offlineConnection();
    const wrong = { A: { attributes: { a: 'Strng' } }, B: { attributes: { b: part('zip') } } };
    const { details } = definitionErrorOf(() => loadModels({ Shop, ...wrong }, { connection }));
    expect(details.map((detail) => detail.path)).toEqual([
      'A.attributes.a.type',
      'B.attributes.b.$ref',
    ]);
    expect(connection.modelNames()).toEqual([]);
    expect(() => loadModels([Shop])).toThrow('by name');
  });
});
