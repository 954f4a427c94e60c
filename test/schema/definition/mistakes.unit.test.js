const path = require('node:path');
const { createSchema, loadModelDir, ModeldefError } = require('modeldef');
const {
  definitionErrorOf,
  loadOffline,
  offlineConnection,
  useFolders,
} = require('../../support/definitions');

const folderOf = useFolders();

const errorOf = (files, options) => definitionErrorOf(() => loadOffline(folderOf(files), options));

/** Expects one mistake, at the line and column of the `▸` in the text. */
function expectMistake(marked, message, jsonPath) {
  const before = marked.slice(0, marked.indexOf('▸')).split('\n');
  const [line, column] = [before.length, before.at(-1).length + 1];
  const error = errorOf({ 'thing.json': marked.replace('▸', '') });
  expect(error.details).toEqual([
    expect.objectContaining({ line, column, path: jsonPath, suggestion: expect.any(String) }),
  ]);
  expect(error.message).toContain(`thing.json:${line}:${column}: `);
  expect(error.message).toContain(message);
}

describe('a mistake in attributes', () => {
  it.each([
    ['▸"name": "Foo"', 'Invalid type "Foo" for "name".', 'name'],
    ['"name": { ▸"type": "Strng" }', 'Did you mean "String"?', 'name.type'],
    ['▸"name": "string"', 'Type "string" in "name" should be "String".', 'name'],
    ['"a": { "b": [▸"Foo"] }', 'Invalid type "Foo" for "a.b".', 'a.b[0]'],
    ['"a": { "type": ["Number", ▸"Foo"] }', 'Invalid type "Foo" for "a".', 'a.type[1]'],
    [
      '"at": { "type": "Date", ▸"expires": "1 month" }',
      'Invalid value for "expires".',
      'at.expires',
    ],
    ['"name": { "type": "String", ▸"index": "txt" }', 'Invalid value for "index".', 'name.index'],
    ['▸"toJSON": "String"', 'Documents need "toJSON" for themselves.', 'toJSON'],
    ['▸"name": null', 'Invalid type "null" for "name".', 'name'],
    ['"a": { "b": "String", ▸"required": true }', '"type": "Object"', 'a.required'],
    ['▸"shop": "ObjectId"', 'Ref must be passed for "shop".', 'shop'],
    ['"shop": [▸{ "type": "ObjectId" }]', 'Ref must be passed for "shop".', 'shop[0]'],
    [
      '"shop": { "type": "String", ▸"ref": "Shop" }',
      'Ref field "shop" must be type "ObjectId".',
      'shop.ref',
    ],
    ['▸"all": { "type": "Virtual", "ref": "Shop" }', 'needs a "foreignField"', 'all'],
    [
      '"all": [▸{ "type": "Virtual", "ref": "Shop", "foreignField": "a" }]',
      'cannot be an element',
      'all[0]',
    ],
    ['"all": [▸{ "type": "Scope", "attributes": {} }]', 'cannot be an element', 'all[0]'],
    ['"a": { "type": "String", ▸"validate": "emial" }', 'Did you mean "email"?', 'a.validate'],
    ['"a": { "type": "String", ▸"maxLength": "120" }', 'without quotes', 'a.maxLength'],
    ['"a": { "type": "String", ▸"match": "/(/" }', 'Invalid pattern for "a"', 'a.match'],
    ['"a": { "type": "String", ▸"unique": "yes" }', 'Invalid value for "unique".', 'a.unique'],
    [
      '"a": { "type": "String", ▸"required": "false" }',
      'Invalid value for "required".',
      'a.required',
    ],
    [
      '"a": { "type": "String", ▸"readAccess": false }',
      'Invalid value for "readAccess".',
      'a.readAccess',
    ],
    ['"a": { "type": "Number", ▸"min": "low" }', 'Invalid value for "min"', 'a.min'],
    ['"a": { "type": "Date", ▸"max": "soon" }', 'Invalid value for "max"', 'a.max'],
    [
      '"a": { "type": "Object", ▸"attributes": 1 }',
      'needs an object of "attributes"',
      'a.attributes',
    ],
    ['▸"$s": { "type": "Scope" }', 'needs an object of "attributes"', '$s'],
    ['"a": "String", ▸"a": "Number"', 'Duplicate key "a".', 'a'],
    [
      '"a": { "type": "String", "default": "\\":" }, ▸"\\u0061": "Number"',
      'Duplicate key "a".',
      'a',
    ],
    [
      '"a": "String", "$s": { "type": "Scope", "attributes": { ▸"a": "Date" } }',
      'Duplicate key "a"',
      '$s.attributes.a',
    ],
    ['▸"__proto__": "String"', '"__proto__" is not allowed as a name.', '__proto__'],
    [
      '"a": { ▸"constructor": "String" }',
      '"constructor" is not allowed as a name.',
      'a.constructor',
    ],
    ['▸"$a": "String"', '"$a" is not allowed as a name.', '$a'],
    ['▸"deleted": "String"', 'Every model has "deleted"', 'deleted'],
    ['▸"save": "Boolean"', 'Documents need "save"', 'save'],
    ['"a": [{ ▸"toObject": "String" }]', 'Documents need "toObject"', 'a[0].toObject'],
    [
      '"a": { "type": "String", ▸"readAcess": "none" }',
      'Did you mean "readAccess"?',
      'a.readAcess',
    ],
    [
      '"a": { "type": "String", ▸"writeaccess": "none" }',
      'Did you mean "writeAccess"?',
      'a.writeaccess',
    ],
    [
      '"a": { "type": "String", ▸"readScopes": ["admin"] }',
      'Did you mean "readAccess"?',
      'a.readScopes',
    ],
    [
      '"a": { "type": "String", ▸"writeScopes": "none" }',
      'Did you mean "writeAccess"?',
      'a.writeScopes',
    ],
    ['"a": { "type": "String", ▸"readAcess": [] }', 'Did you mean "readAccess"?', 'a.readAcess'],
    ['"a": { "type": "String", ▸"access": "admin" }', 'could expose data', 'a.access'],
    [
      '"$s": { "type": "Scope", ▸"readAcess": "none", "attributes": {} }',
      'could expose data',
      '$s.readAcess',
    ],
    [
      '"a": { "b": "String", ▸"readAccess": "none" }',
      '{ "type": "Object", "readAccess": …, "attributes"',
      'a.readAccess',
    ],
    ['"a": [{ "b": "String", ▸"writeAccess": ["admin"] }]', '"type": "Object"', 'a[0].writeAccess'],
  ])('%s', (attributes, message, jsonPath) => {
    expectMistake(
      `{\n  "attributes": {\n    ${attributes}\n  }\n}`,
      message,
      `attributes.${jsonPath}`,
    );
  });
});

describe('a mistake beside the attributes', () => {
  it.each([
    ['▸"acess": {}', 'Did you mean "access"?', 'acess'],
    ['▸"accses": {}', 'Did you mean "access"?', 'accses'],
    ['"access": { ▸"udpate": "admin" }', 'Did you mean "update"?', 'access.udpate'],
    ['"include": { "deny": [▸"usr"] }', 'Did you mean "user"?', 'include.deny[0]'],
    [
      '"search": { "fields": [▸"user.name"] }',
      'Foreign field "user.name" not allowed in search.',
      'search.fields[0]',
    ],
    ['"search": { ▸"decompose": "{user.name}" }', 'Foreign field "user.name"', 'search.decompose'],
    ['"search": { ▸"sort": { "field": "nope" } }', 'Unknown sort field "nope".', 'search.sort'],
    ['▸"search": ["name"]', '"search": { "fields": ["name"] }', 'search'],
    ['"search": { ▸"cache": {} }', 'at the top level', 'search.cache'],
    ['"search": { ▸"sync": [] }', '"sync": true', 'search.sync'],
    ['"onDelete": { "clean": { ▸"local": "user" } }', '"clean": [{ "path"', 'onDelete.clean.local'],
    ['"onDelete": { "clean": { ▸"foreign": {} } }', '"ref": "Shop"', 'onDelete.clean.foreign'],
    ['▸"modelName": "__proto__"', 'not allowed as a name', 'modelName'],
    ['▸"collection": "a$b"', 'Invalid value for "collection".', 'collection'],
  ])('%s', (keys, message, jsonPath) => {
    expectMistake(
      `{\n  "attributes": { "user": { "type": "ObjectId", "ref": "User" } },\n  ${keys}\n}`,
      message,
      jsonPath,
    );
  });
});

describe('a file that is no definition', () => {
  it.each([
    ['{ "attributes": {\n "a": "String"\n ▸"b": "String" } }', 'Invalid JSON: comma expected'],
    ['{ "attributes": { "a": "String" }▸', 'at the end of the file'],
    ['{ "attributes": {} }\n▸{}', 'Invalid JSON'],
    ['{ ▸“attributes”: {} }', 'U+201C'],
    ['▸', 'Invalid JSON'],
    ['▸[]', 'A definition must be an object.'],
    ['▸null', 'A definition must be an object.'],
    ['▸{}', 'it has no "attributes"'],
  ])('%j', (text, message) => expectMistake(text, message, ''));

  it('is never half parsed as .jsonc', () => {
    expect(
      errorOf({ 'a.jsonc': '{ "attributes": { "a": "String", "b": } }' }).details,
    ).toMatchObject([{ code: 'syntax' }]);
  });
});

describe('one DefinitionError', () => {
  it('has every mistake of every file, in order, and no model is registered', () => {
    const connection = offlineConnection();
    const folder = folderOf({
      'a.json': { attributes: { x: 'Foo', y: 'ObjectId' }, acess: {} },
      'b.json': '{',
      'c.json': { attributes: {} },
    });
    const error = definitionErrorOf(() => loadModelDir(folder, { connection }));
    expect(error.details.map(({ file, code }) => [path.basename(file), code])).toEqual([
      ['a.json', 'invalid-type'],
      ['a.json', 'invalid-reference'],
      ['a.json', 'guard-misspelt'],
      ['b.json', 'syntax'],
    ]);
    expect(error).toBeInstanceOf(ModeldefError);
    expect(error.toJSON()).toMatchObject({ type: 'definition', details: error.details });
    expect(connection.modelNames()).toEqual([]);
  });

  it('names both files of one model', () => {
    const { message } = errorOf({
      'audit-entry.json': { attributes: {} },
      'log.json': { modelName: 'AuditEntry', attributes: {} },
    });
    expect(message).toMatch(
      /log\.json:2:3: The model "AuditEntry" is also defined in .*audit-entry\.json/,
    );
  });

  it.each([[String], [{ type: Number }], [[Date]]])('refuses the native type %p', (name) => {
    expect(() => createSchema({ attributes: { name } })).toThrow(
      'Native functions are not allowed as types.',
    );
  });
});

describe('warnings', () => {
  function load(definition) {
    const warnings = [];
    const { Thing } = loadOffline(folderOf({ 'thing.json': definition }), {
      onWarning: (warning) => warnings.push(warning),
    });
    return { Thing, warnings };
  }

  it('loads what real definitions have, quietly, and keeps unknown options', () => {
    const { Thing, warnings } = load({
      attributes: {
        price: { type: 'Number', currency: true },
        at: { type: 'Date', time: true },
        image: { type: 'String', accept: 'image/*' },
        shop: { type: 'ObjectId', ref: 'Later' },
        target: { type: 'ObjectId', refPath: 'missing' },
        key: { type: 'String', refPath: 'image' },
      },
      search: { fields: ['missing'] },
      dashboard: { icon: 'tag' },
    });
    expect(Thing.schema.path('price').options.currency).toBe(true);
    expect(warnings).toEqual([]);
  });

  it('tells onWarning of a near miss', () => {
    const { Thing, warnings } = load({ attributes: { a: { type: 'String', emum: ['x'] } } });
    expect(warnings).toMatchObject([
      { code: 'near-miss', line: 5, column: 7, path: 'attributes.a.emum' },
    ]);
    expect(`${warnings[0]}`).toBe(warnings[0].message);
    expect(warnings[0].message).toMatch(
      /thing\.json:5:7: Unknown option "emum"\. Did you mean "enum"\?/,
    );
    expect(Thing.schema.path('a').options.emum).toEqual(['x']);
  });

  it('goes to the console without onWarning', () => {
    const warn = jest.spyOn(console, 'warn').mockImplementation(() => {});
    createSchema({ attributes: { a: { type: 'String', requried: true } } });
    expect(warn.mock.calls).toEqual([[expect.stringContaining('Did you mean "required"?')]]);
    warn.mockRestore();
  });
});

describe('limits', () => {
  const nested = (levels) => (levels === 0 ? 'String' : { a: nested(levels - 1) });

  it('takes 1 MiB and no more, unless it is raised', () => {
    const padded = (size) => ({ 'a.json': '{ "attributes": {} }'.padEnd(size) });
    expect(loadOffline(folderOf(padded(2 ** 20)))).toHaveProperty('A');
    expect(errorOf(padded(2 ** 20 + 1)).message).toContain('limits.definitionSize');
    expect(
      loadOffline(folderOf(padded(2 ** 21)), { limits: { definitionSize: 2 ** 21 } }),
    ).toHaveProperty('A');
  });

  it('takes 32 levels and no more, from a file or from code', () => {
    expect(loadOffline(folderOf({ 'a.json': { attributes: nested(31) } }))).toHaveProperty('A');
    expect(errorOf({ 'a.json': { attributes: nested(32) } }).message).toContain(
      'more than 32 levels',
    );
    expect(errorOf({ 'a.json': '['.repeat(500_000) }).message).toContain('more than 32 levels');
    expect(() => createSchema({ attributes: nested(32) })).toThrow('more than 32 levels');
  });

  it('refuses a definition that contains itself', () => {
    const attributes = {};
    Object.assign(attributes, { left: attributes, right: attributes });
    expect(() => createSchema({ attributes })).toThrow('more than 32 levels');
  });
});
