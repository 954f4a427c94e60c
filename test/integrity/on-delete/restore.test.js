const fs = require('node:fs');
const path = require('node:path');
const { EJSON } = require('mongoose').mongo.BSON;
const { resumeDeletes } = require('modeldef');
const { useConnections } = require('../../support/database');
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

const connect = useConnections();
let connection;
beforeEach(async () => (connection = await connect('standalone', NO_INDEXES)));

const live = () => liveNames(connection);
const deletedOne = (model, name) => model.findOneDeleted({ name });
const fixture = (name) =>
  EJSON.parse(fs.readFileSync(path.join(__dirname, 'fixtures', name), 'utf8'));
const EVERYTHING = [...AFTER_ANN, 'ann', 'avatar', 'cups', 'green', 'mug', 'photo', 'teas'].sort();
const without = (...names) => EVERYTHING.filter((name) => !names.includes(name));

async function afterDeletingAnn() {
  const models = define(connection, market());
  const rows = await seedMarket(models);
  await rows.ann.delete();
  return { ...models, ...rows };
}

it('leaves deleted what was deleted on its own, a local target too', async () => {
  const models = define(connection, market());
  const { ann } = await seedMarket(models);
  await models.Image.deleteOne({ name: 'avatar' });
  await (await ann.delete()).restore();
  expect(await live()).toEqual(without('avatar'));
});

it.each(
  Object.entries({
    documents: async (Image) => (await (await deletedOne(Image, 'avatar')).restore()).delete(),
    queries: (Image) =>
      Image.restoreOne({ name: 'avatar' }).then(() => Image.deleteOne({ name: 'avatar' })),
    updates: async (Image) => {
      await Image.updateOne({ name: 'avatar', deleted: true }, { deleted: false });
      await Image.updateOne({ name: 'avatar' }, { deleted: true });
    },
  }),
)('leaves a row that was restored and deleted again through %s', async (_, cycle) => {
  const { Image, ann } = await afterDeletingAnn();
  await cycle(Image);
  await ann.restore();
  expect(await live()).toEqual(without('avatar'));
});

it('brings back, with a row from the middle, what was taken through it', async () => {
  const { Shop, ann } = await afterDeletingAnn();
  await (await deletedOne(Shop, 'teas')).restore();
  expect(await live()).toEqual(without('ann', 'avatar', 'cups', 'mug'));
  await ann.restore();
  expect(await live()).toEqual(EVERYTHING);
  expect(Object.keys(await snapshot(connection)).join()).not.toContain('modeldef');
});

it('brings back all that was taken, though rows in between were restored alone or destroyed', async () => {
  const { Shop, ann } = await afterDeletingAnn();
  await Shop.restoreOne({ name: 'teas' });
  await Shop.destroyOne({ name: 'cups' });
  await ann.restore();
  expect(await live()).toEqual(without('cups'));
});

it('brings back all that was taken after the definitions have lost their steps', async () => {
  await afterDeletingAnn();
  connection.deleteModel(/./);
  const withoutSteps = Object.entries(market()).map(([name, { attributes }]) => [
    name,
    { attributes },
  ]);
  const { User } = define(connection, Object.fromEntries(withoutSteps));
  await (await deletedOne(User, 'ann')).restore();
  expect(await live()).toEqual(EVERYTHING);
});

it('reads the stored format of release 0.1', async () => {
  const { User, Team } = define(connection, market());
  await load(connection, fixture('storage-0.1.json'));
  expect(await resumeDeletes(connection)).toEqual({ finishedCount: 1 });
  expect(await live()).toEqual(['nobody', 'team']);
  const users = await User.findDeleted().sort('-name');
  for (const user of users) await user.restore();
  expect(await live()).toEqual(EVERYTHING);
  const [bob, ann] = users.map(({ _id }) => _id);
  expect(await Team.findOne().lean()).toMatchObject({ lead: ann, members: [ann, bob] });
});

it.each([
  ['finished', 0, AFTER_ANN],
  ['a deletion, among its rows', 1, AFTER_ANN],
  ['a deletion, among its links', 1, AFTER_ANN],
  ['a deleteMany, before it began', 1, without('nobody')],
  ['a restore, among its rows', 1, EVERYTHING],
  ['a restore, at its end', 1, EVERYTHING],
])('resumes and restores what release 0.1 left: %s', async (name, finishedCount, expected) => {
  const { User, Team } = define(connection, market());
  await load(connection, fixture('interrupted-0.1.json')[name]);
  expect([await resumeDeletes(connection), await live()]).toEqual([{ finishedCount }, expected]);
  const ann = await (await User.findOneWithDeleted({ name: 'ann' })).restore();
  expect((await live()).filter((each) => each !== 'nobody')).toEqual(without('nobody'));
  expect(await Team.findOne().lean()).toMatchObject({
    lead: ann._id,
    members: [ann._id, expect.anything()],
  });
  expect(JSON.stringify(await snapshot(connection))).not.toMatch(/modeldef_|_deletion|_restoring/);
});
