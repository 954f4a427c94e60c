const { mongo } = require('mongoose');
const { ref } = require('../../support/models');
const { idAt, item, useMigrationProjects } = require('./support');

const start = useMigrationProjects();

const required = { type: 'String', required: true };
const unique = (key) => [{ fields: { team: 1, [key]: 1 }, unique: true }];
const BEFORE = {
  ...item(
    {
      team: required,
      code: required,
      a: 'String',
      b: 'String',
      n: 'Number',
      old: 'String',
      size: 'String',
      shop: ref('Shop', { index: false }),
    },
    { indexes: unique('code') },
  ),
  Shop: { attributes: { name: 'String' } },
  Note: { attributes: {} },
};
const AFTER = {
  ...item(
    {
      team: required,
      slug: { ...required, renamedFrom: 'code' },
      a: { type: 'String', renamedFrom: 'b' },
      b: { type: 'String', renamedFrom: 'a' },
      n: ['String'],
      size: { type: 'String', enum: ['s'], default: 's' },
      shop: ref('Shop', { index: false }),
    },
    { indexes: unique('slug'), cache: { shopName: { type: 'String', path: 'shop.name' } } },
  ),
  Shop: { attributes: { name: 'String' }, collection: 'stores' },
};

async function prepare(server) {
  const project = await start(BEFORE, server);
  await project.plan(AFTER);
  project.edit('values: {}', "values: { xl: 's' }");
  project.edit(
    /\],\s*};\s*$/,
    "async (db) => db.collection('items').updateMany({}, { $set: { team: 'u' } })] };",
  );
  project.reset = async () => {
    await project.db.dropDatabase();
    await project.db.collection('items').createIndex(
      { team: 1, code: 1 },
      {
        name: 'team_code_unique_live',
        unique: true,
        partialFilterExpression: { deleted: false },
      },
    );
    const row = { team: 't', a: 'a', b: 'b', n: 1.5, old: 'x', shop: idAt(1) };
    await project.insert('items', [
      { ...row, code: 'x', size: 'xl' },
      { ...row, code: 'y' },
      { ...row, code: 'y', deleted: true },
    ]);
    await project.insert('shops', [{ name: 'Mugs' }]);
    await project.insert('notes', [{}]);
  };
  await project.reset();
  return project;
}

const WRITES = [
  [
    mongo.Collection.prototype,
    ['updateOne', 'updateMany', 'bulkWrite', 'deleteOne', 'deleteMany', 'createIndex', 'dropIndex'],
  ],
  [mongo.Db.prototype, ['renameCollection', 'dropCollection']],
];

/** Runs `action` with `before` called ahead of each write of the driver, other than the lock's beats. */
async function withWrites(before, action) {
  const spies = WRITES.flatMap(([prototype, names]) =>
    names.map((name) => {
      const write = prototype[name];
      return jest.spyOn(prototype, name).mockImplementation(async function (...args) {
        await before(name);
        return write.apply(this, args);
      });
    }),
  );
  return action().finally(() => spies.forEach((spy) => spy.mockRestore()));
}

const letLockLapse = ({ db }) =>
  db
    .collection('modeldef_migrations')
    .findOneAndUpdate({ _id: '/lock' }, { $set: { beatAt: new Date(0) } });

it.each(['replica set', 'standalone'])(
  'ends the same when killed at any write, on a %s',
  async (server) => {
    const project = await prepare(server);
    const up = () => project.up({ allowLoss: true });
    let total = 0;
    await withWrites(() => total++, up);
    const expected = await project.dump();
    const row = { team: 'u', a: 'b', b: 'a', n: ['1.5'], size: 's', shop: idAt(1) };
    expect(await project.rows('items')).toEqual([
      { ...row, slug: 'x', shopName: 'Mugs' },
      { ...row, slug: 'y', shopName: 'Mugs' },
      { ...row, slug: 'y' },
    ]);

    // The last write gives up the lock, when nothing is left to do.
    for (let survived = 0; survived < total - 1; survived++) {
      await project.reset();
      let count = 0;
      const die = () => (count++ < survived ? undefined : Promise.reject(new Error('Killed')));
      await expect(withWrites(die, up)).rejects.toThrow('Killed');
      await letLockLapse(project);
      await up();
      expect(await project.dump()).toEqual(expected);
    }
  },
  300_000,
);

it('lets one of four runners work, and another finish when that one is killed', async () => {
  const project = await prepare('replica set');
  await project.up({ allowLoss: true });
  const expected = await project.dump();
  delete expected.modeldef_migrations;
  await project.reset();
  // The first to come here says who it is, and hangs.
  project.edit(
    /(?=\{[^{]*convert:)/,
    `async (db) => {
      const { upsertedCount } = await db.collection('seen').updateOne({ _id: 1 }, { $push: { pids: process.pid } }, { upsert: true });
      if (upsertedCount) await new Promise(() => console.error('Hanging'));
    },`,
  );
  const runners = [1, 2, 3, 4].map(() => project.run('migrate', 'up', 'defs', '--allow-loss'));
  const firstWords = ({ child }) =>
    new Promise((resolve) =>
      child.stderr.on(
        'data',
        (text) => /Hanging|Waiting/.test(text) && resolve(/Hanging/.test(text)),
      ),
    );
  const isWorking = await Promise.all(runners.map(firstWords));
  expect(isWorking.filter(Boolean)).toHaveLength(1);
  const worker = runners[isWorking.indexOf(true)];
  worker.child.kill('SIGKILL');

  const others = await Promise.all(runners.filter((it) => it !== worker));
  expect(others.map(({ code }) => code)).toEqual([0, 0, 0]);
  expect(others.filter(({ stdout }) => stdout.startsWith('applied'))).toHaveLength(1);
  const { seen, modeldef_migrations: records, ...rest } = await project.dump();
  expect(rest).toEqual(expected);
  expect(seen.rows[0].pids).toEqual([worker.child.pid, expect.any(Number)]);
  expect(records.rows).toHaveLength(1);
});

it('writes no more once it has lost the lock, even with a write on its way', async () => {
  const project = await start(item({ a: 'String', b: 'String' }));
  await project.insert('items', [{ a: 'a', b: 'b' }]);
  await project.plan(item({ a: AFTER.Item.attributes.a, b: AFTER.Item.attributes.b }));
  // As if the process stood still, beats and all, for longer than a write may wait.
  const beat = mongo.Collection.prototype.findOneAndUpdate;
  const beats = jest
    .spyOn(mongo.Collection.prototype, 'findOneAndUpdate')
    .mockImplementation(async function (...args) {
      const lock = await beat.apply(this, args);
      return lock && { ...lock, beatAt: new Date(lock.beatAt - 60_000) };
    });
  const records = project.db.collection('modeldef_migrations');
  const stall = async (method) => {
    if (method !== 'updateMany') return;
    beats.mockRestore();
    await records.findOneAndUpdate({ _id: '/lock' }, { $set: { owner: 'another' } });
  };
  await expect(withWrites(stall, () => project.up())).rejects.toThrow('another has taken over');
  expect(await project.rows('items')).toEqual([{ a: 'a', b: 'b' }]);
  expect(await records.countDocuments({ owner: 'another' })).toBe(1);
});

it('keeps a step of code from writing once the lock is lost', async () => {
  const project = await start(item({}));
  const steps = [
    async (db) => {
      expect(db).toBeInstanceOf(mongo.Db);
      await project.db.collection('modeldef_migrations').deleteOne({ _id: '/lock' });
      await db.collection('items').insertOne({});
    },
  ];
  await expect(
    project.up({ dir: undefined, migrations: [{ name: 'own', steps }] }),
  ).rejects.toThrow('taken over');
  expect(await project.rows('items')).toEqual([]);
});

it('stops between batches on a signal, and goes on later', async () => {
  const project = await start(item({ a: 'String' }));
  await project.insert('items', [{ a: 'x' }]);
  await project.plan(item({ b: { type: 'String', renamedFrom: 'a' } }));
  const stopping = new AbortController();
  const onProgress = ({ total }) => total && stopping.abort(new Error('Enough'));
  await expect(project.up({ signal: stopping.signal, onProgress })).rejects.toThrow('Enough');
  const status = await project.run('migrate', 'status', 'defs');
  expect(status).toMatchObject({
    code: 1,
    stdout: expect.stringMatching(/^interrupted +\d+-items-rename-a-to-b\n/),
  });
  project.edit("to: 'b'", "to: 'c'");
  expect(await project.refusal()).toContain('It was edited');
  project.edit("to: 'c'", "to: 'b'");
  await project.up();
  expect(await project.rows('items')).toEqual([{ b: 'x' }]);
});
