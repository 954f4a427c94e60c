const { fork } = require('node:child_process');
const { once } = require('node:events');
const mongoose = require('mongoose');
const { resumeDeletes } = require('modeldef');
const { listUnfinishedDeletes } = require('../../../dist/integrity/on-delete');
const { SERVERS, useConnections } = require('../../support/database');
const { waitUntil } = require('../../support/wait');
const {
  AFTER_ANN,
  NO_INDEXES,
  define,
  liveNames,
  load,
  market,
  seedMarket,
  snapshot,
} = require('./support');

const { Collection } = mongoose.mongo;
const joined = [];
afterEach(async () => {
  jest.restoreAllMocks();
  await Promise.all(joined.splice(0).map((connection) => connection.close()));
});

const connect = useConnections();

/** One connection for the caller and two for workers, on one database. */
async function setUp(server, additions) {
  const connection = await connect(server, NO_INDEXES);
  const options = { ...NO_INDEXES, dbName: connection.name };
  const join = () => mongoose.createConnection(SERVERS[server], options).asPromise();
  const workers = await Promise.all([join(), join()]);
  joined.push(...workers);
  for (const each of [connection, ...workers]) define(each, market(additions));
  const resume = () => Promise.all(workers.map((worker) => resumeDeletes(worker)));
  return {
    connection,
    workers,
    resume,
    ...connection.models,
    ...(await seedMarket(connection.models)),
  };
}

/** From `life.writes` writes on, none of the connection's reaches the server, as if it had died. */
function mortal(connection) {
  const life = { writes: Infinity };
  const methods = 'insertOne updateOne updateMany bulkWrite findOneAndUpdate deleteOne deleteMany';
  for (const name of methods.split(' ')) {
    const send = Collection.prototype[name];
    jest.spyOn(Collection.prototype, name).mockImplementation(function (...args) {
      const isDead = this.client === connection.getClient() && life.writes-- <= 0;
      return isDead ? Promise.reject(new Error('Killed.')) : send.apply(this, args);
    });
  }
  return life;
}

/** Spares the test the wait for a dead owner's lease. */
const expireLeases = ({ db }) =>
  db.collection('modeldef_operations').updateMany({}, { $set: { beatAt: new Date(0) } });

/** The data without times and generated ids, and with each mark as its mere presence. */
async function stateOf(connection) {
  const { modeldef_changes: log, ...data } = await snapshot(connection);
  const nobody = String(data.users.find(({ name }) => name === 'nobody')?._id);
  const plain = (key, value) => (/At$|^_deletion$|^_restoring$/.test(key) ? key : value);
  return { ...JSON.parse(JSON.stringify(data, plain).replaceAll(nobody, 'nobody')), hasLog: !!log };
}

describe.each(Object.keys(SERVERS))('on a %s', (server) => {
  const ann = (User) => User.findOneWithDeleted({ name: 'ann' });
  const both = { name: { $in: ['ann', 'bob'] } };

  it.each([
    ['doc.delete', async (User) => (await ann(User)).delete()],
    [
      'doc.restore',
      async (User) => (await ann(User)).restore(),
      async (User) => (await ann(User)).delete(),
    ],
    ['deleteMany', (User) => User.deleteMany(both, { cascade: true })],
  ])(
    '%s, interrupted before any write, ends wholly before or wholly after',
    async (_, act, prepare = () => {}) => {
      const { connection, workers, resume, User } = await setUp(server);
      const [observer] = workers;
      await prepare(User);
      const start = await snapshot(observer);
      const before = await stateOf(observer);
      await act(User);
      const after = await stateOf(observer);
      expect(after).not.toEqual(before);

      const life = mortal(connection);
      let outcomes = '';
      for (let writes = 0, isDone = false; !isDone; writes++) {
        await load(observer, start);
        life.writes = writes;
        isDone = await act(User).then(
          () => true,
          (error) => expect(error.message).toBe('Killed.'),
        );
        await expireLeases(observer);
        await resume();
        const state = await stateOf(observer);
        const isBefore = state.users[0].deleted === before.users[0].deleted;
        expect(state).toEqual(isBefore ? before : after);
        outcomes += isBefore ? 'b' : 'a';
      }
      expect(outcomes).toMatch(/^b+a{10,}$/);
    },
  );
});

it('finishes taking back a deletion when that is interrupted', async () => {
  const refuse = (schema) =>
    schema.pre('save', function () {
      if (this.name === 'nobody') throw new Error('No.');
    });
  const { connection, workers, resume, User } = await setUp('standalone', {
    User: { extend: refuse },
  });
  const before = await snapshot(workers[0]);
  const life = mortal(connection);
  for (let writes = 12; life.writes < 0 || writes === 12; writes += 2) {
    life.writes = writes;
    await expect((await User.findOne({ name: 'ann' })).delete()).rejects.toThrow(/Killed|No/);
    await expireLeases(workers[0]);
    await resume().catch((error) => expect(error.message).toBe('No.'));
    expect(await snapshot(workers[0])).toEqual(before);
  }
});

it('takes back an interrupted restore whose unique value has been taken since, and says so', async () => {
  // The seed is written before the index is built.
  jest.spyOn(console, 'warn').mockImplementation(() => {});
  const { connection, workers, User, Product } = await setUp('standalone', {
    Product: { attributes: { name: { type: 'String', unique: true } } },
  });
  const [worker] = workers;
  await Product.createIndexes();
  await (await User.findOne({ name: 'ann' })).delete();
  const start = await snapshot(worker);
  const life = mortal(connection);
  const refusals = [];
  for (let writes = 0; ; writes++) {
    await load(worker, start);
    life.writes = writes;
    await expect((await User.findOneDeleted({ name: 'ann' })).restore()).rejects.toThrow('Killed.');
    if (await worker.models.Product.exists({ name: 'mug' })) break;
    const rival = await worker.models.Product.create({ name: 'mug' });
    await expireLeases(worker);
    await resumeDeletes(worker).catch(({ name }) => refusals.push(name));
    expect(await listUnfinishedDeletes(worker)).toEqual([]);
    await worker.models.Product.collection.deleteOne({ _id: rival._id });
    expect(await snapshot(worker)).toEqual(start);
  }
  expect(new Set(refusals)).toEqual(new Set(['UniqueConstraintError']));
});

it('finishes the deletion of a process that got SIGKILL', async () => {
  const { connection, resume } = await setUp('standalone');
  const child = fork(require.resolve('./stalling-delete'), [SERVERS.standalone, connection.name]);
  await once(child, 'message');
  child.kill('SIGKILL');
  await once(child, 'exit');
  expect(await liveNames(connection)).toEqual(expect.arrayContaining(['mug', 'photo']));
  expect(await listUnfinishedDeletes(connection)).toMatchObject([
    { kind: 'delete', model: 'User' },
  ]);

  expect((await resume()).map(({ finishedCount }) => finishedCount).sort()).toEqual([0, 1]);
  expect(await liveNames(connection)).toEqual(AFTER_ANN);
  expect(await listUnfinishedDeletes(connection)).toEqual([]);
});

describe('beside a living owner', () => {
  /** Starts a deletion that waits in the hook of its first product until it is let go. */
  async function waitingDeletion() {
    const calls = [];
    const gate = {};
    const reached = new Promise((resolve) => (gate.reach = resolve));
    const extend = (schema) =>
      schema.pre('delete', async function () {
        if (calls.push(this.name) > 1) return;
        await new Promise((resolve) => gate.reach((gate.open = resolve)));
      });
    const all = await setUp('standalone', { Product: { extend } });
    const deletion = all.ann.delete();
    await reached;
    return { ...all, calls, finish: () => (gate.open(), deletion) };
  }

  it('leaves the deletion to it', async () => {
    const { connection, resume, calls, finish } = await waitingDeletion();
    expect(await resume()).toEqual([{ finishedCount: 0 }, { finishedCount: 0 }]);
    await finish();
    expect([calls, await liveNames(connection)]).toEqual([['green', 'mug'], AFTER_ANN]);
  });

  it('takes over if it stalls, and then it stops', async () => {
    const { connection, workers, calls, finish } = await waitingDeletion();
    do await expireLeases(connection);
    while ((await resumeDeletes(workers[0])).finishedCount === 0);
    // The owner learns of it when a heartbeat matches no record.
    const replies = [];
    connection.getClient().on('commandSucceeded', ({ reply }) => replies.push(reply));
    await waitUntil(() => replies.some(({ n }) => n === 0));
    expect(await finish()).toMatchObject({ deleted: true });
    expect([calls, await liveNames(connection)]).toEqual([['green', 'green', 'mug'], AFTER_ANN]);
  });
});

describe('defer', () => {
  it('hides the document at once, and leaves the rest to resumeDeletes', async () => {
    const { connection, resume, ann } = await setUp('standalone');
    const all = await liveNames(connection);
    await ann.delete({ defer: true });
    expect(await liveNames(connection)).toEqual(all.filter((name) => name !== 'ann'));
    expect(await listUnfinishedDeletes(connection)).toMatchObject([{ isDeferred: true }]);
    await resume();
    expect(await liveNames(connection)).toEqual(AFTER_ANN);
    expect(await resumeDeletes(connection)).toEqual({ finishedCount: 0 });
  });

  it('takes nothing from a document that was restored in between', async () => {
    const { connection, resume, ann, bob, User } = await setUp('standalone');
    await User.create({ name: 'nobody' });
    const all = await liveNames(connection);
    await (await ann.delete({ defer: true })).restore();
    await bob.delete({ defer: true });
    await User.restoreOne({ name: 'bob' });
    await resume();
    expect(await liveNames(connection)).toEqual(all);
  });

  it('goes on from a document that was destroyed in between', async () => {
    const { resume, bob, Shop } = await setUp('standalone');
    await (await bob.delete({ defer: true })).destroy();
    await resume();
    expect(await Shop.distinct('name')).toEqual(['cups', 'teas']);
  });

  it('is left alone by a worker that lacks a model', async () => {
    const { connection, workers, ann } = await setUp('standalone');
    await ann.delete({ defer: true });
    await expect(resumeDeletes(workers[0].deleteModel('Product'))).rejects.toThrow(
      'Unknown model: "Product".',
    );
    expect(await resumeDeletes(connection)).toEqual({ finishedCount: 1 });
  });
});
