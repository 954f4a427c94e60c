const path = require('node:path');
const { pathToFileURL } = require('node:url');
const mongoose = require('mongoose');
const {
  configure,
  createSchema,
  createTestModel,
  getTestModelName,
  ImplementationError,
  isEqual,
  loadDefinition,
  loadModel,
  loadModelDir,
  loadSchema,
} = require('modeldef');
const { useConnections, useDatabase } = require('../support/database');
const { loadOffline, offlineConnection, useFolders } = require('../support/definitions');

useDatabase();
const connect = useConnections();
const folderOf = useFolders();

const NAMED = { attributes: { name: 'String' } };

function deepFreeze(value) {
  Object.values(value)
    .filter((item) => typeof item === 'object')
    .forEach(deepFreeze);
  return Object.freeze(value);
}

describe('loadModelDir', () => {
  it("registers on Mongoose's default connection", () => {
    const { Planet } = loadModelDir(folderOf({ 'planet.json': NAMED }));
    expect(Planet).toBe(mongoose.model('Planet'));
    expect(Planet).toBe(mongoose.models.Planet);
  });

  it('takes a file URL', () => {
    expect(loadOffline(pathToFileURL(folderOf({ 'a.json': NAMED })))).toHaveProperty('A');
  });

  it('obeys "modelName" and "collection"', () => {
    const models = loadOffline(
      folderOf({ 'a.json': { ...NAMED, modelName: 'Person', collection: 'staff' } }),
    );
    expect(Object.keys(models)).toEqual(['Person']);
    expect(models.Person.collection.name).toBe('staff');
  });

  it('leaves a registered name alone, and returns it too', () => {
    const connection = offlineConnection();
    const folder = folderOf({ 'user.json': NAMED, 'shop.json': NAMED });
    const User = connection.model('User', loadSchema('user', folder));
    const models = loadModelDir(folder, { connection });
    expect(models.User).toBe(User);
    expect(loadModelDir(folder, { connection }).Shop).toBe(models.Shop);
  });

  it('registers no model when Mongoose refuses one', () => {
    const connection = offlineConnection();
    const extend = { B: (schema) => schema.method('name', () => {}) };
    expect(() =>
      loadModelDir(folderOf({ 'a.json': NAMED, 'b.json': NAMED }), { connection, extend }),
    ).toThrow('name');
    expect(connection.modelNames()).toEqual([]);
  });

  it('serves many connections from one folder, each with its own relations', async () => {
    const folder = folderOf({
      'author.json': { attributes: { name: { type: 'String', unique: true } } },
      'book.json': { attributes: { author: { type: 'ObjectId', ref: 'Author' }, title: 'String' } },
    });
    const [first, second] = [await connect(), await connect()];
    const tenant = first.useDb((await connect()).name);
    const _id = new mongoose.Types.ObjectId();
    for (const connection of [first, second, tenant]) {
      const { Author, Book } = loadModelDir(folder, { connection });
      await Author.create([{ _id, name: connection.name }, { name: 'everywhere' }]);
      await Book.create({ author: _id });
      expect((await Book.findOne().include('author')).author.name).toBe(connection.name);
    }
    expect(mongoose.modelNames()).not.toContain('Author');
  });

  it.each([
    [{ denyByDefalt: true }, 'Did you mean "denyByDefault"?'],
    [{ limits: { serchLimit: 1 } }, 'Did you mean "searchLimit"?'],
    [{ limits: { searchLimit: 0 } }, '1 or more'],
    [{ extend: { Usr() {} } }, 'Did you mean "User"?'],
    [{ extend: { User: {} } }, 'must be a function or a class'],
  ])('refuses the options %j', (options, message) => {
    const load = () => loadOffline(folderOf({ 'user.json': NAMED }), options);
    expect(load).toThrow(ImplementationError);
    expect(load).toThrow(message);
  });
});

describe('extend', () => {
  const extended = (User) =>
    loadOffline(folderOf({ 'user.json': NAMED }), { extend: { User } }).User;

  it('gives a function the schema', () => {
    const User = extended((schema) => schema.add({ age: Number }));
    expect(new User({ age: '3' }).age).toBe(3);
  });

  it('takes the methods, statics and accessors of a class, inherited ones too', () => {
    class Base {
      static get label() {
        return `${this.modelName}s`;
      }
      static named(name) {
        return new this({ name });
      }
      get initial() {
        return this.name[0];
      }
      greet() {
        return 'base';
      }
      shout() {
        return this.name.toUpperCase();
      }
    }
    const User = extended(
      class extends Base {
        set nickname(name) {
          this.name = name;
        }
        greet() {
          return `${super.greet()} ${this.name}`;
        }
      },
    );
    const user = User.named('x').set({ nickname: 'ann' });
    expect([User.label, user.initial, user.greet(), user.shout()]).toEqual([
      'Users',
      'a',
      'base ann',
      'ANN',
    ]);
    expect(user.toObject().initial).toBe('a');
  });

  it('lets a class override our methods', () => {
    const User = extended(
      class {
        static search() {
          return 'own search';
        }
        clone() {
          return 'own clone';
        }
      },
    );
    expect([User.search(), new User().clone()]).toEqual(['own search', 'own clone']);
  });
});

describe('loadModel', () => {
  it('builds one model, and never changes the definition', async () => {
    const definition = deepFreeze({
      attributes: {
        name: { type: 'String', unique: true, match: '/a/', enum: ['a'], index: { sparse: true } },
        tags: { type: ['String'], default: ['x'], minLength: 1 },
        rows: [{ _id: false, at: { type: 'Date', default: 'now' } }],
      },
      search: { fields: ['name'] },
    });
    const Model = loadModel(definition, getTestModelName());
    expect((await Model.create({ name: 'a' })).toObject()).toMatchObject({
      name: 'a',
      tags: ['x'],
    });
  });

  it('leaves no mark on objects inside the definition', () => {
    const definition = () => ({
      attributes: {
        name: { type: 'String', unique: true, index: { sparse: true } },
        at: { type: 'Date', index: { expires: '1h' } },
      },
    });
    const given = definition();
    loadModel(given, 'Thing', { connection: offlineConnection() }).schema.indexes();
    expect(given).toEqual(definition());
  });

  it('refuses a definition without attributes or without a name', () => {
    expect(() => loadModel({}, 'Thing')).toThrow('Invalid model definition');
    expect(() => loadModel(NAMED)).toThrow('The model has no name.');
  });
});

describe('loadSchema and loadDefinition', () => {
  const files = {
    'special-category.jsonc': NAMED,
    'a.json': { ...NAMED, modelName: 'Person' },
    'broken.json': '{',
  };

  it.each(['special-category', 'SpecialCategory', 'a', 'Person'])('find %s', (name) => {
    expect(loadSchema(name, folderOf(files)).path('name').instance).toBe('String');
    expect(loadDefinition(name, folderOf(files))).toMatchObject(NAMED);
  });

  it.each([
    ['a.json', 'Name should not include extension'],
    ['SpecialCategry', 'Did you mean "SpecialCategory"?'],
    ['broken', 'Invalid JSON'],
  ])('refuse %s', (name, message) => {
    expect(() => loadSchema(name, folderOf(files))).toThrow(message);
    expect(() => loadDefinition(name, folderOf(files))).toThrow(message);
  });

  it('look in src/models/definitions by default', () => {
    expect(() => loadSchema('user')).toThrow(path.resolve('src/models/definitions'));
  });
});

describe('createSchema', () => {
  it('needs no attributes, and passes on schema options', () => {
    expect(createSchema().path('deleted').instance).toBe('Boolean');
    expect(createSchema({}, { timestamps: false }).path('createdAt')).toBeUndefined();
  });

  it("takes default functions and Mongoose's schema types", () => {
    const Model = createTestModel({
      name: { type: mongoose.Schema.Types.String },
      slug: {
        type: 'String',
        default() {
          return this.name.toLowerCase();
        },
      },
    });
    expect(new Model({ name: ' Tea ' }).slug).toBe('tea');
  });
});

describe('configure', () => {
  afterEach(() => configure({ limits: undefined, onWarning: undefined }));

  it("sets defaults for schemas, which a loader's own options override", () => {
    const warnings = [];
    configure({ limits: { definitionDepth: 3 }, onWarning: ({ code }) => warnings.push(code) });
    createSchema({ attributes: { a: { type: 'String', requried: true } } });
    expect(warnings).toEqual(['near-miss']);

    const deep = { attributes: { a: { b: { c: 'String' } } } };
    expect(() => createSchema(deep)).toThrow('more than 3 levels');
    expect(() => loadSchema('a', folderOf({ 'a.json': deep }))).toThrow('more than 3 levels');
    expect(
      loadOffline(folderOf({ 'a.json': deep }), { limits: { definitionDepth: 4 } }),
    ).toHaveProperty('A');
  });
});

describe('createTestModel', () => {
  it('takes an optional name, then attributes or a schema', () => {
    const name = getTestModelName();
    const models = [
      createTestModel(name, NAMED.attributes),
      createTestModel(NAMED.attributes),
      createTestModel(createSchema(NAMED)),
    ];
    expect(models[0].modelName).toBe(name);
    expect(new Set(models.map((model) => model.collection.name)).size).toBe(3);
    expect(models.map((model) => new model({ name: ' a ' }).name)).toEqual(['a', 'a', 'a']);
  });
});

describe('isEqual', () => {
  it('compares any mix of documents, ObjectIds and id strings', () => {
    const Model = createTestModel({ id: 'String' });
    const formsOf = (doc) => [doc, doc._id, String(doc._id)];
    const [one, other] = [formsOf(new Model({ id: 'same' })), formsOf(new Model({ id: 'same' }))];
    for (const form of one) {
      expect(one.map((same) => isEqual(form, same))).toEqual([true, true, true]);
      expect([...other, null].map((rival) => isEqual(form, rival))).toEqual([
        false,
        false,
        false,
        false,
      ]);
    }
    expect(isEqual(undefined, undefined)).toBe(false);
  });
});
