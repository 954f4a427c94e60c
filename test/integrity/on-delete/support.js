const { loadModel } = require('modeldef');

const ref = (name) => ({ type: 'ObjectId', ref: name });

/** Loads definitions by name. Each has a `name` field; `extend` adds code to its schema. */
function define(connection, definitions) {
  for (const [name, { extend, attributes, ...rest }] of Object.entries(definitions)) {
    const definition = { attributes: { name: 'String', ...attributes }, ...rest };
    loadModel(definition, name, { connection, extend: extend && { [name]: extend } });
  }
  return connection.models;
}

/** Building indexes takes most of a test's time, so only the tests that are about them do. */
const NO_INDEXES = { autoIndex: false, autoCreate: false };

/** Every row of every collection that has any, the library's own among them. */
async function snapshot({ db }) {
  const collections = await db.listCollections({}, { nameOnly: true }).toArray();
  const read = async ({ name }) => [name, await db.collection(name).find().sort('_id').toArray()];
  const entries = await Promise.all(collections.map(read));
  return Object.fromEntries(entries.filter(([, rows]) => rows.length > 0));
}

/** A snapshot without what a deletion and its restore are meant to leave changed. */
function untimed(data) {
  const strip = (row) => ({ ...row, updatedAt: undefined, __v: undefined });
  return Object.fromEntries(Object.entries(data).map(([name, rows]) => [name, rows.map(strip)]));
}

/** Deletes the document, lets `check` look, and expects a restore to bring back all as it was. */
async function roundTrip(doc, check) {
  const connection = doc.db;
  const before = await snapshot(connection);
  await doc.delete();
  await check();
  await doc.restore();
  expect(untimed(await snapshot(connection))).toEqual(untimed(before));
}

async function load({ db }, data) {
  const names = new Set([...Object.keys(await snapshot({ db })), ...Object.keys(data)]);
  for (const name of names) {
    await db.collection(name).deleteMany({});
    if (data[name]) await db.collection(name).insertMany(data[name]);
  }
}

/** The names of the live rows of all models. */
async function liveNames({ models }) {
  const lists = await Promise.all(Object.values(models).map((model) => model.distinct('name')));
  return [...new Set(lists.flat())].sort();
}

/** Three levels, with every kind of step. */
const MARKET = {
  User: {
    attributes: { avatar: ref('Image') },
    onDelete: {
      clean: [
        { path: 'avatar' },
        { ref: 'Shop', path: 'owner' },
        { ref: 'Team', path: 'members', action: 'unset' },
        { ref: 'Team', path: 'lead', action: 'reassign', to: { name: 'nobody' } },
      ],
    },
  },
  Shop: {
    attributes: { owner: ref('User') },
    onDelete: { clean: [{ ref: 'Product', path: 'shop' }] },
  },
  Product: {
    attributes: { shop: ref('Shop'), images: [ref('Image')] },
    onDelete: { clean: [{ path: 'images', orphansOnly: true }] },
  },
  Image: {},
  Team: { attributes: { lead: ref('User'), members: [ref('User')] } },
};

/** MARKET, with the given parts added to its definitions. */
function market(additions = {}) {
  const merge = (name) => {
    const [base, extra] = [MARKET[name], additions[name]];
    const both = (key) => ({ ...base?.[key], ...extra?.[key] });
    return [
      name,
      { ...base, ...extra, attributes: both('attributes'), onDelete: both('onDelete') },
    ];
  };
  return Object.fromEntries(Object.keys({ ...MARKET, ...additions }).map(merge));
}

/** Deleting `ann` leaves the rows of AFTER_ANN. */
async function seedMarket({ User, Shop, Product, Image, Team }) {
  const named = (model, names) => model.insertMany(names.map((name) => ({ name })));
  const [avatar, photo, logo] = await named(Image, ['avatar', 'photo', 'logo']);
  const [ann, bob] = await User.insertMany([{ name: 'ann', avatar }, { name: 'bob' }]);
  const [teas, cups, bobs] = await Shop.insertMany([
    { name: 'teas', owner: ann },
    { name: 'cups', owner: ann },
    { name: 'bobs', owner: bob },
  ]);
  const [green, , , old] = await Product.insertMany([
    { name: 'green', shop: teas, images: [photo, logo] },
    { name: 'mug', shop: cups, images: [photo] },
    { name: 'pen', shop: bobs, images: [logo] },
    { name: 'old', shop: teas, deleted: true, deletedAt: new Date(0) },
  ]);
  const team = await Team.create({ name: 'team', lead: ann, members: [ann, bob] });
  return { ann, bob, teas, green, old, team };
}

const AFTER_ANN = ['bob', 'bobs', 'logo', 'nobody', 'pen', 'team'];

module.exports = {
  AFTER_ANN,
  NO_INDEXES,
  define,
  liveNames,
  load,
  market,
  ref,
  roundTrip,
  seedMarket,
  snapshot,
  untimed,
};
