const mongoose = require('mongoose');
const { resumeDeletes, UniqueConstraintError } = require('modeldef');
const { useConnections } = require('../../support/database');
const {
  AFTER_ANN,
  NO_INDEXES,
  define,
  liveNames,
  market,
  seedMarket,
  snapshot,
  untimed,
} = require('./support');

mongoose.set('transactionAsyncLocalStorage', true);
const connect = useConnections();

async function setUp(additions, server = 'standalone', options = NO_INDEXES) {
  const connection = await connect(server, options);
  const models = define(connection, market(additions));
  await Promise.all(Object.values(models).map((model) => model.init()));
  return { connection, ...models, ...(await seedMarket(models)) };
}

async function expectNoChange(connection, action, error) {
  // A save that changes an array counts up the version, and a version must never go back.
  const read = async () => {
    const data = await snapshot(connection);
    return { ...data, teams: data.teams.map((team) => ({ ...team, __v: undefined })) };
  };
  const before = await read();
  await expect(action()).rejects.toThrow(error);
  expect(await read()).toEqual(before);
}

describe("the application's code on a target", () => {
  it.each([
    ['save', ['green', 'mug', 'green', 'mug']],
    ['delete', ['green', 'mug']],
    ['restore', ['green', 'mug']],
  ])('runs for each row: a %s hook', async (hook, expected) => {
    const calls = [];
    const extend = (schema) =>
      schema.post(hook, function () {
        calls.push(this.name);
      });
    const { connection, ann, User } = await setUp({ Product: { extend } });
    await User.create({ name: 'nobody' });
    const before = await snapshot(connection);
    await ann.delete();
    expect(await liveNames(connection)).toEqual(AFTER_ANN);
    await ann.restore();
    expect(calls).toEqual(expected);
    expect(untimed(await snapshot(connection))).toEqual(untimed(before));
  });

  it.each(
    Object.entries({
      'calls the original': (doc, original) => original.call(doc),
      'sets the flag itself': (doc) => doc.set({ deleted: true }).save(),
    }),
  )('runs for each row: a delete that %s', async (_, remove) => {
    const extend = (schema) => {
      const original = schema.methods.delete;
      schema.method('delete', function () {
        return remove(this.set({ name: `closed ${this.name}`, owner: undefined }), original);
      });
    };
    const { connection, ann, Shop } = await setUp({ Shop: { extend } });
    await ann.delete();
    expect(await liveNames(connection)).toEqual(AFTER_ANN);
    expect((await snapshot(connection)).modeldef_changes.map(({ kind }) => kind)).not.toContain(
      'fields',
    );
    await ann.restore();
    expect(await Shop.distinct('name')).toEqual(['bobs', 'closed cups', 'closed teas']);
  });
});

describe('a throwing hook', () => {
  /** Changes every row that it sees, and throws on the one that `fails.on` names. */
  function failing(phase, hook) {
    const fails = {};
    const extend = (schema) =>
      schema[phase](hook, function () {
        if (fails.on && fails.on === this.name) throw new Error('No.');
        if (fails.on) this.note = 'seen';
      });
    return [fails, { extend, attributes: { note: 'String' } }];
  }

  it.each([
    ['User', 'pre', 'save', 'ann'],
    ['User', 'post', 'save', 'ann'],
    ['User', 'pre', 'save', 'nobody'],
    ['Product', 'pre', 'delete', 'mug'],
    ['Product', 'post', 'delete', 'mug'],
    ['Image', 'pre', 'save', 'photo'],
    ['Team', 'post', 'save', 'team'],
  ])('on %s (%s %s, %s) takes back a deletion', async (model, phase, hook, name) => {
    const [fails, addition] = failing(phase, hook);
    const { connection, ann } = await setUp({ [model]: addition });
    fails.on = name;
    await expectNoChange(connection, () => ann.delete(), 'No.');
    expect(ann).toMatchObject({ deleted: false, deletedAt: undefined });
    fails.on = undefined;
    await ann.delete();
    expect(await liveNames(connection)).toEqual(AFTER_ANN);
  });

  it.each([
    ['User', 'post', 'save', 'ann'],
    ['Product', 'pre', 'restore', 'mug'],
    ['Team', 'post', 'save', 'team'],
  ])('on %s (%s %s, %s) takes back a restore', async (model, phase, hook, name) => {
    const [fails, addition] = failing(phase, hook);
    const { connection, ann } = await setUp({ [model]: addition });
    await ann.delete();
    fails.on = name;
    await expectNoChange(connection, () => ann.restore(), 'No.');
    expect(ann.deleted).toBe(true);
  });

  it('takes back a query deletion, and a deferred one', async () => {
    const [fails, Product] = failing('pre', 'delete');
    const { connection, ann, User } = await setUp({ Product });
    fails.on = 'mug';
    await expectNoChange(connection, () => User.deleteMany({}, { cascade: true }), 'No.');
    await expectNoChange(
      connection,
      () => ann.delete({ defer: true }).then(() => resumeDeletes(connection)),
      'No.',
    );
  });
});

it('takes back a restore that breaks a unique field', async () => {
  const unique = { attributes: { name: { type: 'String', unique: true } } };
  const { connection, ann, Product, User } = await setUp({ Product: unique }, 'standalone', {});
  await ann.delete();
  const rival = await Product.create({ name: 'mug' });
  await expectNoChange(connection, () => ann.restore(), UniqueConstraintError);
  await expectNoChange(
    connection,
    () => User.restoreMany({}, { cascade: true }),
    '"name" already exists.',
  );
  await rival.destroy();
  await ann.restore();
  expect(await Product.distinct('name')).toEqual(['green', 'mug', 'pen']);
});

describe.each(['explicit', "the document's", 'ambient'])(
  'in a transaction (%s session)',
  (kind) => {
    it('the whole cascade commits or aborts with it', async () => {
      const Product = { extend: (schema) => schema.pre('save', () => {}) };
      const { connection, User } = await setUp({ Product }, 'replica set');
      const inTransaction = (action, finish) => {
        const act = async (session) => {
          const read = kind === "the document's" ? { session } : {};
          const ann = await User.findOneWithDeleted({ name: 'ann' }, null, read);
          await ann[action](kind === 'explicit' ? { session } : undefined);
          await finish?.();
        };
        if (kind === 'ambient') return connection.transaction(act);
        return connection.getClient().withSession((session) => session.withTransaction(act));
      };
      const abort = () => Promise.reject(new Error('Abort.'));

      await expectNoChange(connection, () => inTransaction('delete', abort), 'Abort.');
      await inTransaction('delete');
      expect(await liveNames(connection)).toEqual(AFTER_ANN);
      await expectNoChange(connection, () => inTransaction('restore', abort), 'Abort.');
      await inTransaction('restore');
      expect(await liveNames(connection)).toContain('green');
    });
  },
);
