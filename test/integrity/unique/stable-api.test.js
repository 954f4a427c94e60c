const { useConnections } = require('../../support/database');
const { defineModel, failureOf } = require('../../support/models');

const connect = useConnections();
const STRICT = { serverApi: { version: '1', strict: true } };
const email = { type: 'String', unique: true };
const codesOf = (Model) => Model.warnings.map(({ code }) => code);

describe('under the strict Stable API', () => {
  it('leaves uniqueness to a finished index', async () => {
    const User = defineModel(
      { attributes: { email } },
      { connection: await connect('standalone', STRICT) },
    );
    await User.create({ email: 'a' });
    expect((await failureOf(User.create({ email: 'a' }))).name).toBe('UniqueConstraintError');
    expect(User.warnings).toEqual([]);
  });

  it('checks first while the index is still being built', async () => {
    const plain = await connect();
    const connection = await connect('replica set', {
      ...STRICT,
      autoIndex: false,
    });
    const User = defineModel(
      { attributes: { emails: [{ ...email, required: true }] } },
      { connection },
    );
    const database = plain.getClient().db(connection.name);
    const [keys, options] = User.schema.indexes().find(([, { unique }]) => unique);
    const rows = database.collection(User.collection.collectionName);
    const isBuilding = async () => {
      const { cursor } = await database.command({
        listIndexes: rows.collectionName,
        includeBuildUUIDs: true,
      });
      return cursor.firstBatch.some(({ buildUUID }) => buildUUID);
    };
    const emails = Array.from({ length: 100_000 }, (_, i) => `${i}`);
    await rows.insertOne({ emails, deleted: false });

    // A build cannot end while a transaction that has written to the collection is open.
    const session = await plain.startSession();
    let build;
    for (let isHeld = false; !isHeld;) {
      let isDone = false;
      build = rows.createIndex(keys, options).then(() => (isDone = true));
      while (!isDone && !(await isBuilding()));
      session.startTransaction();
      isHeld = await rows.insertOne({}, { session }).then(
        () =>
          rows.findOne({}, { hint: options.name }).then(
            () => false,
            () => true,
          ),
        () => false,
      );
      if (isHeld) break;
      await session.abortTransaction();
      await build;
      await rows.dropIndex(options.name);
    }
    const writing = failureOf(User.create({ emails: ['7'] }));
    const error = await writing.finally(() => session.endSession());
    await build;
    expect(error.name).toBe('UniqueConstraintError');
    expect(codesOf(User)).toEqual(['missing-unique-index']);
  });
});
