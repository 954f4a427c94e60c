const path = require('node:path');
const fc = require('fast-check');
const { get, set, unset } = require('lodash');
const { addValidators, loadModel, loadModelDir } = require('modeldef');
const mongoose = require('mongoose');
const { z } = require('zod');
const { auditValues } = require('../../../dist/adapters/cli/audit/values');
const { useConnections } = require('../../support/database');
const { modeldef, uriOf, useProjects } = require('./support');

const project = useProjects();
const connect = useConnections();
const { signal } = new AbortController();
const newId = () => new mongoose.Types.ObjectId();

describe('the law', () => {
  addValidators({ even: z.number().multipleOf(2) });
  const states = { initial: 'draft', actions: { publish: { from: 'draft', to: 'live' } } };
  const attributes = {
    note: 'String',
    name: { type: 'String', required: true, minLength: 2, maxLength: 6 },
    email: { type: 'String', validate: 'email', lowercase: true },
    contact: { type: 'String', validate: 'email', default: 'a@b.co' },
    code: { type: 'String', match: '^a', trim: false },
    size: { type: 'String', enum: ['ab', 'l'], default: 'l' },
    state: { type: 'String', states },
    hours: { type: 'Number', min: 1, max: 9 },
    pairs: { type: 'Number', validate: 'even' },
    small: { type: 'Int32', max: 5 },
    done: { type: 'Boolean', allowNull: false },
    due: { type: 'Date', min: '2000-01-01' },
    owner: { type: 'ObjectId', ref: 'Task', index: false },
    tags: { type: [{ type: 'String', enum: ['ab', 'l'] }], minLength: 1 },
    nested: { rank: { type: 'Number', default: 3 } },
    needed: { rank: { type: 'Number', default: 3, required: true } },
    part: { type: 'Object', attributes: { _id: false, key: { type: 'String', required: true } } },
    lines: [
      {
        _id: false,
        count: { type: 'Number', required: true },
        unit: { type: 'String', default: 'ab' },
      },
    ],
    scores: { type: 'Map', of: { type: 'Number', max: 5 } },
  };
  const sound = () => ({
    ...{
      name: 'ab',
      email: 'a@b.co',
      // As it is stored once it has been cleared.
      contact: null,
      code: 'ab',
      size: 'ab',
      state: 'live',
      hours: 2,
      pairs: 2,
      small: 2,
    },
    ...{
      done: true,
      due: new Date(),
      owner: newId(),
      tags: ['ab'],
      nested: { rank: 1 },
      needed: { rank: 1 },
    },
    ...{ part: { key: 'k' }, lines: [{ count: 1, unit: 'g' }], scores: { x: 1 } },
  });
  const LEAVES = [
    ...[
      'name',
      'email',
      'code',
      'size',
      'state',
      'hours',
      'pairs',
      'small',
      'done',
      'due',
      'owner',
    ],
    ...[
      'tags.0',
      'nested.rank',
      'needed.rank',
      'part.key',
      'lines.0.count',
      'lines.0.unit',
      'scores.x',
    ],
  ];
  const CONTAINERS = ['tags', 'nested', 'needed', 'part', 'lines', 'scores'];
  const VALUES = [
    undefined,
    null,
    '',
    'ab',
    ' ab',
    'AB',
    'A@b.co',
    'much too long',
    '3',
    'true',
    0,
    3,
    4,
    2.5,
    10,
    NaN,
    true,
    new Date(0),
    new Date(2e12),
    newId(),
    String(newId()),
    { x: 9 },
  ];
  const damage = fc.oneof(
    { weight: 5, arbitrary: fc.tuple(fc.constantFrom(...LEAVES), fc.constantFrom(...VALUES)) },
    fc.tuple(fc.constantFrom(...CONTAINERS), fc.constantFrom(undefined, null, 7, [], {})),
  );

  /** By the model alone, as an application would find out. */
  async function isUsable(Task, { _id, deleted, ...stored }) {
    try {
      const doc = await Task.findOneWithDeleted({ _id });
      const shown = doc.toObject({ flattenMaps: true, minimize: false });
      const kindOf = (value) => Object.prototype.toString.call(value);
      // What a container stores is lost to sight where it shows as another kind of value.
      if (CONTAINERS.some((key) => kindOf(stored[key] ?? shown[key]) !== kindOf(shown[key])))
        return false;
      const filter = Object.fromEntries(LEAVES.map((leaf) => [leaf, get(shown, leaf) ?? null]));
      // MongoDB finds no absent element by its position.
      for (const leaf of LEAVES)
        if (leaf.includes('.0') && filter[leaf] === null) delete filter[leaf];
      if (!(await Task.findOneWithDeleted({ _id, ...filter }))) return false;
      await (deleted ? doc.restore() : doc.set('note', 'edited').save());
      return true;
    } catch {
      return false;
    }
  }

  it('finds a row exactly when it cannot be saved, restored or found by what it shows', async () => {
    const Task = loadModel({ attributes }, 'Task', { connection: await connect('standalone') });
    const outcomes = new Set();
    await fc.assert(
      fc.asyncProperty(
        fc.array(damage, { minLength: 1, maxLength: 2 }),
        fc.boolean(),
        async (damages, deleted) => {
          const row = { _id: newId(), ...sound(), deleted };
          for (const [at, value] of damages.toSorted(([a], [b]) => b.length - a.length)) {
            if (value === undefined) unset(row, at);
            else set(row, at, value);
          }
          await Task.collection.deleteMany({});
          await Task.collection.insertOne(row);
          const findings = (await auditValues(Task, [Task], { signal })).filter(
            ({ isNote }) => !isNote,
          );
          const usable = await isUsable(Task, row);
          expect({ usable, findings }).toMatchObject({ usable: findings.length === 0 });
          outcomes.add(usable);
        },
      ),
      { seed: Number(process.env.SEED ?? 19), numRuns: Number(process.env.RUNS ?? 400) },
    );
    expect(outcomes.size).toBe(2);
  });
});

it('judges a row by its own discriminator, and a subdocument by its variant', async () => {
  const connection = await connect('standalone');
  const Item = loadModel({ attributes: { events: [{ at: 'Date' }] } }, 'Item', { connection });
  const needs = (name) => new mongoose.Schema({ [name]: { type: Number, required: true } });
  Item.schema.path('events').discriminator('Sale', needs('sum'));
  Item.discriminator('Book', needs('pages'));
  const events = [{ __t: 'Sale' }, {}];
  await Item.collection.insertMany([{ __t: 'Book', pages: 1 }, { __t: 'Book' }, { events }]);
  expect(await auditValues(Item, [Item], { signal })).toMatchObject([
    { model: 'Book', path: 'pages', count: 1 },
    { model: 'Item', path: 'events.sum', count: 1 },
  ]);
});

it('groups by path, shows no guarded value, and stores defaults with --fix', async () => {
  const connection = await connect('standalone', { autoIndex: false, autoCreate: false });
  const attributes = {
    pin: { type: 'String', unique: true, readAccess: 'admin', match: '^\\d+$' },
    o: { n: { type: 'Number', default: 1 } },
    lines: [{ unit: { type: 'String', default: 'kg' } }],
  };
  const dir = project({ 'defs/item.json': { attributes } });
  const { Item } = loadModelDir(path.join(dir, 'defs'), { connection });
  const audit = (...args) =>
    modeldef(dir, ['audit', 'defs', ...args], { MONGODB_URI: uriOf(connection) });
  expect((await audit()).stderr).toContain(
    `"${connection.name}" has none of the models' collections`,
  );

  const usual = { pin: 'secret', deleted: false, updatedAt: new Date(0), gone: 1 };
  await Item.collection.insertMany([
    { ...usual, o: {}, lines: [{}, { unit: null }, {}] },
    { ...usual },
  ]);
  const { code, stdout } = await audit('--fix');
  expect(stdout.match(/^\S.*/gm)).toEqual([
    'fixed Item: 2 rows whose "o.n" shows a default that is not stored. [unstored-default]',
    'fixed Item: 1 row whose "lines.unit" shows a default that is not stored. [unstored-default]',
    'found Item: 2 rows whose "pin" does not match its pattern. [invalid-value]',
    'note  Item: 2 rows whose "gone" is stored, but not in the definition. [unknown-field]',
    'found Item: 1 value of "pin" in more than one live row. [duplicate]',
    '2 findings left in 1 model.',
  ]);
  expect([code, stdout.includes('secret')]).toEqual([1, false]);
  expect(await Item.collection.find().toArray()).toMatchObject([
    { ...usual, o: { n: 1 }, lines: [{ unit: 'kg' }, { unit: null }, { unit: 'kg' }] },
    { ...usual, o: { n: 1 } },
  ]);
  await Item.collection.updateMany({}, { $unset: { pin: 1 } });
  expect(await audit()).toMatchObject({
    code: 0,
    stdout: expect.stringContaining('[unknown-field]'),
  });
});
