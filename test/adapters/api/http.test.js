// One suite for every framework.
const Ajv = require('ajv/dist/2020');
const mongoose = require('mongoose');
const { createSchema, getTestModelName } = require('modeldef');
const { createApi } = require('modeldef/api');
const { useDatabase } = require('../../support/database');
const { defineModels, ref } = require('../../support/models');
const { FRAMEWORKS, context, emptyCollections, loadTracker, useServers } = require('./support');

useDatabase();
const serve = useServers();

let models, Board, Card, Code, Vault, api, board, card, path;
const faults = [];
let isPoisoned = false;

beforeAll(() => {
  const extend = {
    Card: (schema) =>
      schema.post('find', (rows) => {
        if (isPoisoned && rows.some?.(({ title }) => title === 'Poison'))
          throw new Error('A secret fault.');
      }),
  };
  ({ models } = loadTracker(mongoose.connection, { extend }));
  ({ Board, Card, Code, Vault } = models);
  api = createApi(models, { context, bodySize: 2000, onError: (error) => faults.push(error) });
});

beforeEach(async () => {
  await emptyCollections(models);
  board = await Board.create({ team: 'red', name: 'Plans', slug: 'plans' });
  const style = { colour: 'green', bold: true };
  card = await Card.create({ team: 'red', title: 'First', points: 1, cost: 9, board, style });
  await Card.create({ team: 'blue', title: 'Theirs', points: 5 });
  path = `/cards/${card.id}`;
  faults.length = 0;
  isPoisoned = false;
});

describe.each(Object.keys(FRAMEWORKS))('%s', (framework) => {
  let call;
  const red = (method, url, options) => call(method, url, { as: 'red', ...options });
  const statusOf = async (...args) => (await red(...args)).status;
  beforeAll(async () => (call = await serve(FRAMEWORKS[framework](api))));

  test('lists, searches and summarizes what the caller may read', async () => {
    const page = await red('GET', '/cards?points[lte]=9&include=board');
    expect(page.json).toMatchObject({
      data: [{ id: card.id, board: { name: 'Plans' } }],
      meta: { total: 1 },
    });
    expect(page.text).not.toContain('cost');
    expect(page.headers['cache-control']).toBe('private, no-cache');
    expect((await red('POST', '/cards/search', { json: { due: null } })).json.data).toHaveLength(1);
    const summary = await red('GET', '/cards/summary?facts[sum][sum]=points');
    expect(summary.json.data).toEqual([{ group: null, facts: { sum: 1 } }]);
    expect((await call('GET', '/cards')).status).toBe(401);
  });

  test('creates, gets, patches, deletes and restores', async () => {
    const created = await red('POST', '/boards', {
      json: { name: 'New', slug: 'new' },
      headers: { host: 'other.example' },
    });
    const url = `/boards/${created.json.data.id}`;
    expect(created).toMatchObject({
      status: 201,
      headers: { location: url },
      json: { data: { team: 'red' } },
    });
    expect((await red('GET', '/boards/new')).json).toEqual(created.json);

    const headers = { 'content-type': 'application/merge-patch+json' };
    const patched = await red('PATCH', path, {
      json: { style: { bold: null }, tags: { add: ['a'] } },
      headers,
    });
    expect(patched.json).toEqual({
      data: expect.objectContaining({ title: 'First', tags: ['a'] }),
    });
    expect(patched.json.data.style).toEqual({ colour: 'green' });

    expect(await red('DELETE', '/boards/plans')).toMatchObject({ status: 204, text: '' });
    expect(await statusOf('GET', path)).toBe(404);
    expect((await red('GET', '/boards/trash')).json.data).toMatchObject([{ id: board.id }]);
    expect(await statusOf('POST', '/boards/plans/restore')).toBe(200);
    expect(await statusOf('GET', path)).toBe(200);
  });

  test('keeps the trash and restores for those who may restore', async () => {
    await Card.deleteMany({});
    expect(await statusOf('GET', '/cards/trash')).toBe(403);
    expect(await statusOf('POST', `${path}/restore`)).toBe(403);
    expect((await call('GET', '/cards/trash', { as: 'red admin' })).json.data).toMatchObject([
      { id: card.id },
    ]);
  });

  test('takes actions', async () => {
    expect((await red('GET', `${path}/actions`)).json).toEqual({ data: ['close'] });
    expect((await red('POST', `${path}/actions/close`)).json.data.status).toBe('closed');
    expect(await statusOf('POST', `${path}/actions/close`)).toBe(409);
  });

  test("answers for another tenant's row as for a missing one", async () => {
    for (const [method, rest] of [
      ['GET', ''],
      ['PATCH', ''],
      ['DELETE', ''],
      ['POST', '/actions/close'],
    ]) {
      const missing = await call(method, `/cards/${'f'.repeat(24)}${rest}`, { as: 'blue' });
      expect(await call(method, path + rest, { as: 'blue' })).toMatchObject({
        status: 404,
        text: missing.text,
      });
    }
  });

  test('closes what no rule names, through includes, joins and references too', async () => {
    const vault = await Vault.create({ secret: 'combination' });
    await Card.updateOne({ _id: card.id }, { vault });
    expect((await call('GET', '/vaults')).status).toBe(401);
    expect(await statusOf('GET', `/vaults/${vault.id}`)).toBe(403);
    expect(await statusOf('POST', '/vaults', { json: {} })).toBe(403);
    for (const url of [
      '/cards?include=vault',
      `${path}?include=vault`,
      '/cards?include=vault&format=csv',
      '/cards/summary?groupBy=vault.secret',
    ])
      expect((await red('GET', url)).text).not.toContain('combination');
    expect((await red('GET', '/cards?vault.secret=combination')).json.data ?? []).toEqual([]);
    expect(await statusOf('POST', '/cards', { json: { title: 'a', vault: vault.id } })).toBe(400);
  });

  test("refuses a link to another tenant's row", async () => {
    const answer = await call('POST', '/cards', {
      as: 'blue',
      json: { title: 'a', board: board.id },
    });
    expect(answer).toMatchObject({ status: 400, text: expect.stringContaining('"reference"') });
  });

  test('answers a write that its caller may not read with the id alone', async () => {
    expect(await red('POST', '/tips', { json: { text: 'Psst' } })).toMatchObject({
      status: 201,
      text: expect.stringMatching(/^\{"data":\{"id":"\w{24}"\}\}$/),
    });
  });

  test('lets no request make a row that its URL could not reach', async () => {
    for (const slug of ['search', ' Summary', 'trash', 'a'.repeat(24)]) {
      expect(await statusOf('POST', '/boards', { json: { name: 'a', slug } })).toBe(400);
      expect(await statusOf('PATCH', '/boards/plans', { json: { slug } })).toBe(400);
    }
    expect(await statusOf('POST', '/codes', { json: { id: 'trash' } })).toBe(400);
    const { headers } = await red('POST', '/codes', { json: { id: 'a/b ü?' } });
    expect((await red('GET', headers.location)).json.data.id).toBe('a/b ü?');
  });

  test('saves only what changed, beside an old invalid value', async () => {
    await Card.collection.updateOne(
      { _id: card._id },
      { $set: { size: 'XXL' }, $unset: { title: 1 } },
    );
    expect((await red('PATCH', path, { json: { points: 2 } })).json.data).toMatchObject({
      points: 2,
      size: 'XXL',
    });
  });

  test('lands concurrent edits of different fields', async () => {
    const edits = [
      { points: 7 },
      { tags: ['a'] },
      { steps: [{ text: 'b' }] },
      { style: { colour: 'red' } },
      { style: { bold: false } },
    ];
    const statuses = await Promise.all(edits.map((json) => statusOf('PATCH', path, { json })));
    expect(statuses).toEqual(edits.map(() => 200));
    expect((await red('GET', path)).json.data).toMatchObject({
      points: 7,
      tags: ['a'],
      steps: [{ text: 'b' }],
      style: { colour: 'red', bold: false },
    });
  });

  test('gives 304 only while the body is the same', async () => {
    const url = `${path}?include=board`;
    const headers = { 'if-none-match': `"other", W/${(await red('GET', url)).headers.etag}` };
    expect(await red('GET', url, { headers })).toMatchObject({ status: 304, text: '' });
    expect((await call('GET', url, { as: 'red admin', headers })).status).toBe(200);
    await Board.updateMany({}, { name: 'Renamed' });
    expect(await statusOf('GET', url, { headers })).toBe(200);
  });

  test('tests If-Match on the row alone, however a proxy rewrote the tag', async () => {
    const { etag } = (await red('GET', `${path}?include=board`)).headers;
    await Board.updateMany({}, { name: 'Renamed' });
    const headers = { 'if-match': `"other", W/${etag.replace(/"$/, '-gzip"')}` };
    const answers = await Promise.all(
      [2, 3, 4, 5].map((points) => red('PATCH', path, { json: { points }, headers })),
    );
    expect(answers.map(({ status }) => status).sort()).toEqual([200, 412, 412, 412]);
    expect(await statusOf('DELETE', path, { headers })).toBe(412);
    expect(await statusOf('POST', `${path}/actions/close`, { headers })).toBe(412);

    const fresh = answers.find(({ status }) => status === 200).headers.etag;
    expect((await red('GET', path)).headers.etag).toBe(fresh);
    expect(
      await statusOf('POST', `${path}/actions/close`, { headers: { 'if-match': fresh } }),
    ).toBe(200);
    expect(await statusOf('DELETE', path, { headers: { 'if-match': '*' } })).toBe(204);
  });

  test('says why If-Match fails on a model with no timestamps', async () => {
    await Code.create({ _id: 'a' });
    const headers = { 'if-match': (await red('GET', '/codes/a')).headers.etag };
    expect((await red('PATCH', '/codes/a', { json: {}, headers })).json.error).toMatchObject({
      status: 412,
      message: expect.stringContaining('no update timestamp'),
    });
  });

  test('answers a stale updatedAt with 409', async () => {
    const { data } = (await red('GET', path)).json;
    expect(await statusOf('PATCH', path, { json: { ...data, points: 2 } })).toBe(200);
    expect(await statusOf('PATCH', path, { json: { ...data, points: 3 } })).toBe(409);
  });

  const asJson = { 'content-type': 'application/json' };
  test.each([
    ['broken JSON', 400, { body: '{"points":', headers: asJson }],
    [
      'bytes that are no UTF-8',
      400,
      { body: Buffer.from('{"title":"\xff"}', 'latin1'), headers: asJson },
    ],
    ['null', 400, { json: null }],
    ['an unknown key', 400, { json: { ponts: 2 } }],
    ['a large body', 413, { json: { title: 'a'.repeat(3000) } }],
    [
      'a large body with no length',
      413,
      { json: { title: 'a'.repeat(3000) }, headers: { 'transfer-encoding': 'chunked' } },
    ],
    [
      'a form',
      415,
      { body: 'points=2', headers: { 'content-type': 'application/x-www-form-urlencoded' } },
    ],
    ['a body with no type', 415, { body: '{"points":2}' }],
    [
      'another charset',
      415,
      { json: { points: 2 }, headers: { 'content-type': 'application/json; charset=utf-16' } },
    ],
  ])('answers %s with %i, and writes nothing', async (_, status, options) => {
    expect(await red('PATCH', path, options)).toMatchObject({
      status,
      json: { error: { status, type: expect.any(String), message: expect.any(String) } },
    });
    expect((await card.reload()).points).toBe(1);
  });

  test('takes an empty body with a JSON type for none, and a byte-order mark', async () => {
    expect(await statusOf('POST', `${path}/actions/close`, { headers: asJson })).toBe(200);
    expect(await statusOf('PATCH', path, { body: '\uFEFF{"points":2}', headers: asJson })).toBe(
      200,
    );
  });

  test("refuses a foreign page's POST, unless it needed a preflight", async () => {
    const post = (headers) => statusOf('POST', '/cards/search', { headers });
    const origin = 'https://other.example';
    for (const headers of [
      { origin },
      { origin: 'null' },
      { 'sec-fetch-site': 'same-site' },
      { origin, 'content-type': 'text/plain' },
    ])
      expect(await post(headers)).toBe(403);
    for (const headers of [
      {},
      { origin: call.url },
      { origin, ...asJson },
      { origin, authorization: 'Bearer a' },
    ])
      expect(await post(headers)).toBe(200);
  });

  test('answers HEAD, OPTIONS and other methods', async () => {
    const { etag } = (await red('GET', path)).headers;
    expect(await red('HEAD', path)).toMatchObject({ status: 200, text: '', headers: { etag } });
    const allow = 'GET, HEAD, PATCH, DELETE, OPTIONS';
    expect(await call('OPTIONS', path)).toMatchObject({ status: 204, headers: { allow } });
    expect(await red('PUT', path)).toMatchObject({ status: 405, headers: { allow } });
    expect(await red('GET', '/cards/search')).toMatchObject({
      status: 405,
      headers: { allow: 'POST, OPTIONS' },
    });
  });

  test('passes on the paths that are not its own', async () => {
    expect((await red('GET', '/cards/own/route')).text).toBe('own');
  });

  test('serves its OpenAPI document', async () => {
    expect((await call('GET', '/openapi.json')).json).toEqual(api.openApi());
  });

  test('exports CSV', async () => {
    const { text, headers } = await red('GET', '/boards?format=csv&include=^name');
    expect(text).toBe(`\uFEFFid,name\r\n${board.id},Plans\r\n`);
    expect(headers['content-disposition']).toBe('attachment; filename="boards.csv"');
  });

  test('masks a fault, and breaks the connection if an export has begun', async () => {
    const rows = Array.from({ length: 1001 }, (_, i) => ({
      team: 'red',
      title: i < 1000 ? 'a' : 'Poison',
      deleted: false,
    }));
    await Card.collection.insertMany(rows);
    // The ids come with no title, so only the second batch of rows fails.
    isPoisoned = true;
    expect((await red('GET', '/cards?title=Poison')).json.error).toEqual({
      type: 'other',
      message: 'An unexpected error occurred.',
      status: 500,
    });
    const quiet = jest.spyOn(console, 'error').mockImplementation(() => {});
    await expect(red('GET', '/cards?format=csv')).rejects.toMatchObject({ code: 'ECONNRESET' });
    quiet.mockRestore();
    expect(faults.map(({ message }) => message)).toEqual(['A secret fault.', 'A secret fault.']);
  });
});

describe('other kinds of model', () => {
  const name = 'String';
  const words = { a: 'String', b: 'String', list: ['String'] };
  const links = [ref('Text', { type: 'String' })];
  let beforeDelete;
  const own = defineModels(
    {
      Box: {
        attributes: {
          sub: { type: 'Object', attributes: words },
          nest: words,
          map: { type: 'Map', of: 'String' },
          free: 'Object',
          preset: { type: 'Object', default: { z: 'z' } },
          checked: 'Object',
          list: ['String'],
          linked: { links, byKey: { type: 'Map', of: links } },
        },
      },
      Text: { attributes: { _id: 'String', slug: 'String', name } },
      Hard: { softDelete: false, attributes: { name } },
      Parent: {
        softDelete: false,
        attributes: { name },
        onDelete: { clean: [{ ref: 'Nested', path: 'parent' }] },
      },
      Nested: {
        timestamps: { createdAt: 'meta.made', updatedAt: 'meta.changed' },
        attributes: { name, parent: ref('Parent') },
      },
      Unselected: { attributes: { name, updatedAt: { type: 'Date', select: false } } },
      Post: { attributes: { name } },
    },
    {
      extend: {
        Box: (schema) => void schema.path('checked').set((value) => value),
        Post: (schema) => schema.set('discriminatorKey', 'kind'),
      },
    },
  );
  const variant = (value, definition) =>
    own.Post.discriminator(getTestModelName(), createSchema(definition), value);
  variant('photo', { attributes: { url: { type: 'String', required: true } } });
  variant('notice', { attributes: {}, access: { create: 'admin' } });
  const served = createApi(own, { allowUnruled: true });

  async function ask(method, model, id, json, tag) {
    // It is read once the row has been loaded.
    const pull = async (stream) => {
      if (method === 'DELETE') await beforeDelete?.();
      if (json) stream.enqueue(Buffer.from(JSON.stringify(json)));
      stream.close();
    };
    const url = `http://127.0.0.1/${model.collection.name}${id ? `/${id}` : ''}`;
    const response = await served.fetch(
      new Request(url, {
        method,
        headers: { 'content-type': 'application/json', ...(tag && { 'if-match': tag }) },
        body: method === 'GET' ? undefined : new ReadableStream({ pull }, { highWaterMark: 0 }),
        duplex: 'half',
      }),
    );
    const answer = JSON.parse((await response.text()) || '{}');
    return { status: response.status, tag: response.headers.get('etag'), ...answer };
  }
  const insert = async (model, row) =>
    (await model.collection.insertOne({ deleted: false, ...row })).insertedId;
  afterEach(() => (beforeDelete = undefined));

  test.each([
    ['a subdocument', {}, (key) => ({ sub: { [key]: key } })],
    ['a subdocument by a path', {}, (key) => ({ [`sub.${key}`]: key })],
    ['a list in a subdocument', {}, (key) => ({ sub: { list: { add: [key] } } })],
    ['a nested object', { nest: null }, (key) => ({ nest: { [key]: key } })],
    ['a Map', {}, (key) => ({ map: { [key]: key } })],
    ['an Object', {}, (key) => ({ free: { [key]: key } })],
    ['a key of an Object', { free: { z: 1 } }, (key) => ({ free: { k: { [key]: key } } })],
    ['an Object with a default', {}, (key) => ({ preset: { [key]: key } })],
    ['an Object with a setter', { checked: { z: 1 } }, (key) => ({ checked: { [key]: key } })],
    ['a list that is null', { list: null }, (key) => ({ list: { add: [key] } })],
  ])('keeps both of two patches that write %s whole', async (_name, row, patch) => {
    const id = await insert(own.Box, { __v: 0, ...row });
    const answers = await Promise.all(['a', 'b'].map((k) => ask('PATCH', own.Box, id, patch(k))));
    expect(answers.map(({ status }) => status)).toEqual([200, 200]);
    const stored = JSON.stringify(await own.Box.collection.findOne({ _id: id }));
    for (const key of ['"a"', '"b"']) expect(stored).toContain(key);
  });

  test("prefers a String key to another row's slug", async () => {
    await own.Text.create({ _id: 'a', slug: 'b' });
    await own.Text.create({ _id: 'b', slug: 'c' });
    expect((await ask('GET', own.Text, 'b')).data.id).toBe('b');
    expect((await ask('GET', own.Text, 'c')).data.id).toBe('b');
    await own.Text.findByIdOrSlug('b').updateOne({ name: 'Mine' });
    expect(await own.Text.distinct('_id', { name: 'Mine' })).toEqual(['b']);
    expect((await own.Text.findByIdOrSlug('c').orFail().lean())._id).toBe('b');
  });

  test.each(['Hard', 'Parent'])('makes If-Match a condition of destroying a %s', async (key) => {
    const id = await insert(own[key], { updatedAt: new Date(0) });
    const { tag } = await ask('GET', own[key], id);
    beforeDelete = () => own[key].updateOne({ _id: id }, { name: 'Edited' });
    expect((await ask('DELETE', own[key], id, undefined, tag)).status).toBe(412);
    beforeDelete = undefined;
    const fresh = await ask('GET', own[key], id);
    expect((await ask('DELETE', own[key], id, undefined, fresh.tag)).status).toBe(204);
  });

  test('checks the links that are added inside a container', async () => {
    await own.Text.create({ _id: 'there' });
    const id = await insert(own.Box, {});
    const adding = (link) => ({
      linked: { links: { add: [link] }, byKey: { k: { add: [link] } } },
    });
    expect((await ask('PATCH', own.Box, id, adding('missing'))).status).toBe(400);
    expect((await ask('PATCH', own.Box, id, adding('there'))).data.linked).toEqual({
      links: ['there'],
      byKey: { k: ['there'] },
    });
  });

  test('tests a nested timestamp in a body', async () => {
    const id = await insert(own.Nested, { meta: { made: new Date(0), changed: new Date(0) } });
    const { data } = await ask('GET', own.Nested, id);
    const patch = { name: 'New', meta: { changed: data.meta.changed } };
    expect((await ask('PATCH', own.Nested, id, patch)).data.meta.made).toBe(data.meta.made);
    expect((await ask('PATCH', own.Nested, id, { ...data, name: 'Stale' })).status).toBe(409);
  });

  test('says why a timestamp that is not selected cannot be tested', async () => {
    const { data, tag } = await ask('POST', own.Unselected, undefined, {});
    for (const answer of [
      await ask('PATCH', own.Unselected, data.id, { name: 'New' }, tag),
      await ask('PATCH', own.Unselected, data.id, { updatedAt: new Date() }),
      await ask('DELETE', own.Unselected, data.id, undefined, tag),
    ])
      expect(answer.error).toMatchObject({
        status: 412,
        message: expect.stringMatching(/does not select/),
      });
  });

  test('tests a timestamp that other code stored as text', async () => {
    const updatedAt = '2020-01-01T00:00:00Z';
    const [first, second] = [
      await insert(own.Hard, { updatedAt }),
      await insert(own.Hard, { updatedAt }),
    ];
    const patch = { name: 'New', updatedAt };
    expect((await ask('PATCH', own.Hard, first, patch)).status).toBe(200);
    expect((await ask('PATCH', own.Hard, first, patch)).status).toBe(409);
    const { tag } = await ask('GET', own.Hard, second);
    expect((await ask('DELETE', own.Hard, second, undefined, tag)).status).toBe(204);
  });

  test('creates a discriminator through its base, as the OpenAPI document says', async () => {
    const { components } = served.openApi();
    const ajv = new Ajv({ strict: false, validateFormats: false });
    const fits = (suffix, value) =>
      ajv.validate(
        { components, $ref: `#/components/schemas/${own.Post.modelName}${suffix}` },
        value,
      );
    for (const [body, status] of [
      [{ name: 'Plain' }, 201],
      [{ kind: 'photo', url: 'a' }, 201],
      [{ kind: 'photo' }, 400],
      [{ kind: 'nope' }, 400],
      [{ kind: 'notice' }, 401],
    ]) {
      const answer = await ask('POST', own.Post, undefined, body);
      expect([answer.status, fits('Create', body)]).toEqual([status, status !== 400]);
      if (!answer.data) continue;
      expect(answer.data).toMatchObject(body);
      expect(fits('', answer.data)).toBe(true);
      expect((await ask('PATCH', own.Post, answer.data.id, { kind: 'notice' })).status).toBe(400);
    }
    const { id } = (await ask('POST', own.Post, undefined, { kind: 'photo', url: 'a' })).data;
    for (const [body, status] of [
      [{ url: 'b' }, 200],
      [{ url: null }, 400],
      [{ size: 1 }, 400],
    ]) {
      const answer = await ask('PATCH', own.Post, id, body);
      expect([answer.status, fits('Patch', body)]).toEqual([status, status !== 400]);
    }
  });
});
