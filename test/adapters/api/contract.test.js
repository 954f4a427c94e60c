// No request gives a 500, every answer fits the OpenAPI document, and tenants stay apart.
const { execFile } = require('node:child_process');
const fs = require('node:fs');
const path = require('node:path');
const { promisify } = require('node:util');
const Ajv = require('ajv/dist/2020');
const addFormats = require('ajv-formats');
const memoize = require('lodash/memoize');
const mongoose = require('mongoose');
const { createApi } = require('modeldef/api');
const { useDatabase } = require('../../support/database');
const { useFolders } = require('../../support/definitions');
const { requestMaker } = require('./requests');
const { context, emptyCollections, loadTracker, useServers } = require('./support');

useDatabase();
const serve = useServers();
const folderWith = useFolders();

let models, document, call;
const faults = [];
beforeAll(async () => {
  ({ models } = loadTracker(mongoose.connection));
  const api = createApi(models, { context, onError: (error) => faults.push(error.stack) });
  document = api.openApi();
  call = await serve(api.node);
});

const idOf = (n) => n.toString(16).padStart(24, '0');
const [RED, BLUE] = [[1, 2, 3, 4].map(idOf), [5, 6].map(idOf)];
const KNOWN = {
  ids: [...RED, ...BLUE],
  idsAt: (template) => (template.startsWith('/codes') ? ['a'] : [...RED, ...BLUE]),
  words: [
    'a',
    'First',
    'blue',
    'title',
    'board',
    'cards',
    'cards.board',
    '^title',
    '-steps',
    'vault',
    'points',
    'due',
    'tags',
    'board.name',
    'extra.a',
    'cost',
    'UTC',
  ],
};

async function seed(blue) {
  await emptyCollections(models);
  const rowsOf = (team, ids, name) =>
    ids.map((_id, i) => ({
      _id,
      team,
      name,
      title: name,
      points: name.length,
      board: _id,
      deleted: i % 3 === 1,
    }));
  const rows = [...rowsOf('red', RED, 'First'), ...(blue ? rowsOf('blue', BLUE, blue) : [])];
  await models.Board.insertMany(rows);
  await models.Card.insertMany(rows);
  await models.Card.collection.updateMany(
    { team: 'red' },
    { $set: { size: 'XXL', due: null, style: null } },
  );
  await models.Code.create({ _id: 'a' });
}

test('the document is valid OpenAPI', async () => {
  const { Validator } = await import('@seriousme/openapi-schema-validator');
  expect(await new Validator().validate(document)).toEqual({ valid: true });
});

test('no generated request gives a 500, and every answer fits the document', async () => {
  const ajv = addFormats(new Ajv({ strict: false, logger: false })).addSchema(
    { components: document.components },
    'api',
  );
  const validatorOf = memoize((text) => ajv.compile(JSON.parse(text.replaceAll('"#/', '"api#/'))));
  const next = requestMaker(document, Number(process.env.SEED ?? 1), KNOWN);
  const statuses = new Set();
  const misfits = [];
  for (let count = 0; count < 1200; count++) {
    if (count % 150 === 0) await seed('Theirs');
    const { operation, method, path, json } = next(
      ({ template }) => count % 5 === 0 || /cards|boards/.test(template),
    );
    const answer = await call(method, path, {
      as: count % 10 === 9 ? undefined : 'red admin',
      json,
    });
    statuses.add(answer.status);
    const described = operation.responses[answer.status];
    const schema = described?.content?.[answer.headers['content-type']?.split(';')[0]]?.schema;
    const fits = schema && validatorOf(JSON.stringify(schema));
    if (answer.text ? !fits?.(answer.json ?? answer.text) : !described)
      misfits.push([method, path, JSON.stringify(json), answer.status, fits?.errors?.[0]]);
  }
  expect({ misfits, faults }).toEqual({ misfits: [], faults: [] });
  expect([...statuses]).toEqual(expect.arrayContaining([200, 201, 204, 400, 401, 403, 404, 409]));
});

test("a tenant's answers do not depend on another's rows, and leave them as they are", async () => {
  const blueRows = () =>
    Promise.all(
      [models.Board, models.Card].map(({ collection }) =>
        collection.find({ team: 'blue' }).toArray(),
      ),
    );
  async function answersBeside(blue) {
    await seed(blue);
    const before = await blueRows();
    const next = requestMaker(document, 7, KNOWN);
    const answers = [];
    const ask = async (method, path, json) => {
      const { status, text } = await call(method, path, { as: 'red admin', json });
      // New ids, cursors and times differ from run to run.
      const steady = text.replace(
        /\b(?!0{20})[\da-f]{24}\b|\d{4}-[\d-]+T[\d:.]+Z|"next":"[^"]+"/g,
        '',
      );
      answers.push([method, path, status, steady]);
    };
    for (let count = 0; count < 250; count++) {
      const { method, path, json } = next(({ template }) => /cards|boards/.test(template));
      await ask(method, path, json);
    }
    for (const path of ['/cards', '/cards/trash', '/boards', '/boards/trash'])
      for (const format of ['json', 'csv'])
        await ask(
          'GET',
          `${path}?format=${format}&include=${path.includes('cards') ? 'board' : 'cards'}`,
        );
    expect(await blueRows()).toEqual(before);
    return answers;
  }
  const alone = await answersBeside(undefined);
  expect(await answersBeside('First')).toEqual(alone);
  expect(alone.filter(([, , status]) => status < 300).length).toBeGreaterThan(60);
});

test('a client made with openapi-typescript and openapi-fetch type-checks and runs', async () => {
  await seed();
  const folder = folderWith({
    'openapi.json': document,
    'client.mts': fs.readFileSync(path.join(__dirname, 'fixtures/client.mts')),
  });
  const modules = path.join(path.dirname(require.resolve('typescript/package.json')), '..');
  fs.symlinkSync(modules, path.join(folder, 'node_modules'), 'junction');
  const run = (...args) =>
    promisify(execFile)(process.execPath, args, { cwd: folder }).catch((error) =>
      Promise.reject(new Error(error.stdout + error.stderr)),
    );

  await run('node_modules/openapi-typescript/bin/cli.js', 'openapi.json', '-o', 'api.d.mts');
  await run(
    'node_modules/typescript/bin/tsc',
    '--strict',
    '--module',
    'nodenext',
    '--skipLibCheck',
    '--types',
    'node',
    'client.mts',
  );
  expect(JSON.parse((await run('client.mjs', call.url)).stdout)).toEqual({
    titles: ['Edited'],
    status: 'closed',
    refusal: 404,
  });
});
