// A reference is a reference wherever it stands.
const { Schema } = require('mongoose');
const { useConnections } = require('../../support/database');
const { NO_INDEXES, define, liveNames, ref, roundTrip } = require('./support');

const connect = useConnections();
let connection;
beforeEach(async () => (connection = await connect('standalone', NO_INDEXES)));

const user = ref('User');
const mapOf = (of) => ({ type: 'Map', of });

/** `hold` gives the field's value with `a` in the reference, and `b` in another place of it. */
const CONTAINERS = [
  ['a Map', 'held.$*', mapOf(user), (a, b) => ({ ...(a && { x: a }), y: b })],
  ['a Map of arrays', 'held.$*', mapOf([user]), (a, b) => ({ x: a ? [a, b] : [b] })],
  [
    'a Map of objects',
    'held.$*.who',
    mapOf({ who: user }),
    (a, b) => ({ x: { ...(a && { who: a }) }, y: { who: b } }),
  ],
  ['a tuple', 'held.1', ['Number', user], (a) => [7, a ?? null]],
  [
    'an array of tuples',
    'held.$[].0',
    [[user, 'Number']],
    (a, b) => [
      [b, 1],
      [a ?? null, 2],
    ],
  ],
  ['an array of arrays', 'held', [[user]], (a, b) => [[b], a ? [b, a] : [b]]],
  [
    'an array of arrays of objects',
    'held.who',
    [[{ who: user }]],
    (a, b) => [[{ who: b }], [{ ...(a && { who: a }) }]],
  ],
];

const withoutIds = (value) =>
  JSON.parse(
    JSON.stringify(value, (key, item) => (key === '_id' || key === 'id' ? undefined : item)),
  );

describe.each(CONTAINERS)('in %s', (title, path, type, hold) => {
  async function setUp(onUser, team = {}) {
    const { User, Team } = define(connection, {
      User: { attributes: { age: 'Number' }, onDelete: onUser },
      Team: { attributes: { held: type }, ...team },
    });
    const [ann, bob, eve] = await User.insertMany(
      ['ann', 'bob', 'eve'].map((name) => ({ name, age: 30 })),
    );
    const [reds] = await Team.insertMany([
      { name: 'reds', held: hold(ann._id, bob._id) },
      { name: 'blues', held: hold(bob._id, bob._id) },
      { name: 'empty' },
    ]);
    const stored = async () => withoutIds((await Team.collection.findOne({ name: 'reds' })).held);
    return { User, Team, ann, bob, eve, reds, stored };
  }

  it('blocks a deletion', async () => {
    const { ann, eve, reds } = await setUp({ errorOnReferenced: true });
    await expect(ann.delete()).rejects.toMatchObject({
      details: [{ model: 'Team', path, ids: [reds.id], count: 1 }],
    });
    await eve.delete();
  });

  it('cascades in both directions', async () => {
    const { ann, reds } = await setUp(
      { clean: [{ ref: 'Team', path }] },
      { onDelete: { clean: [{ path, orphansOnly: true }] } },
    );
    const check = async () =>
      expect(await liveNames(connection)).toEqual(['blues', 'bob', 'empty', 'eve']);
    await roundTrip(ann, check);
    await roundTrip(reds, check);
  });

  it.each([
    ['by sets', undefined],
    ['through save hooks', (schema) => void schema.pre('save', () => {})],
  ])('is unset %s, and comes back', async (_how, extend) => {
    const clean = [{ ref: 'Team', path, action: 'unset' }];
    const { ann, bob, stored } = await setUp({ clean, errorOnReferenced: true }, { extend });
    await roundTrip(ann, async () => expect(await stored()).toEqual(hold(undefined, bob.id)));
  });

  it('is reassigned, by a step that leaves keys and positions out of its path', async () => {
    const names = path.replace(/\.(\$\*|\$\[]|\d)/g, '');
    const clean = [{ ref: 'Team', path: names, action: 'reassign', to: { name: 'eve' } }];
    const { ann, bob, eve, stored } = await setUp({ clean });
    await roundTrip(ann, async () => expect(await stored()).toEqual(hold(eve.id, bob.id)));
  });

  it('is included, in documents and in serialized rows', async () => {
    const { Team } = await setUp();
    const query = () => Team.findOne({ name: 'reds' }).include(`${path}.^name`);
    const expected = hold({ name: 'ann' }, { name: 'bob' });
    const doc = await query();
    expect(withoutIds(doc.toObject().held)).toEqual(expected);
    expect(withoutIds((await query().serialize({})).held)).toEqual(expected);
    await doc.reload();
    expect(JSON.stringify(doc)).toContain('"name":"ann"');
  });

  it('is stored as an id after an include', async () => {
    const { Team, ann, bob, stored } = await setUp();
    await ann.delete();
    const doc = await Team.findOne({ name: 'reds' }).include(path);
    expect(JSON.stringify(doc)).not.toContain(ann.id);
    const loaded = doc.toObject().held;
    doc.markModified('held');
    await doc.save();
    // Changing an array of arrays while it is loaded drops the ids of deleted targets.
    const kept = title === 'an array of arrays' ? undefined : ann.id;
    expect(await stored()).toEqual(hold(kept, bob.id));
    expect(withoutIds(doc.toObject().held)).toEqual(withoutIds(loaded));
  });
});

it('finds an id that a tuple holds as text, and tells its positions apart', async () => {
  const { User, Team } = define(connection, {
    User: { onDelete: { clean: [{ ref: 'Team', path: 'pair', action: 'unset' }] } },
    Team: { attributes: { pair: [ref('Team'), user] } },
  });
  const ann = await User.create({ name: 'ann' });
  await Team.create({ pair: [ann.id, ann.id] });
  await ann.delete();
  await (await Team.findOne()).validate(['pair']);
  expect((await Team.collection.findOne()).pair).toEqual([ann.id, null]);
});

it('includes from a Map or a tuple only what the caller may read', async () => {
  const { User, Team } = define(connection, {
    User: { attributes: { pin: { type: 'String', readAccess: 'none' } }, access: { read: 'self' } },
    Team: { attributes: { held: mapOf(user), pair: [user, user] } },
  });
  const [ann, bob] = await User.insertMany([{ name: 'ann', pin: '1234' }, { name: 'bob' }]);
  await Team.create({ held: { x: ann, y: bob }, pair: [ann._id, bob._id] });
  const context = { authUser: ann };
  const query = () => Team.as(context).findOne().include(['held', 'pair']);
  for (const row of [(await query()).toObject(), await query().serialize(context)]) {
    expect(row).toMatchObject({
      held: { x: { name: 'ann' }, y: null },
      pair: [{ name: 'ann' }, null],
    });
    expect(JSON.stringify(row)).not.toContain('"pin"');
  }
});

it.each([
  ['set', (doc, id) => doc.held.set('x', id)],
  ['a dotted path', (doc, id) => doc.set('held.x', String(id))],
  ['a whole Map', (doc, id) => (doc.held = { x: id })],
  ['assign', (doc, id) => doc.assign({ held: { x: String(id) } })],
])('stores the id that a loaded key of a Map is given by %s', async (_how, change) => {
  const { User, Team } = define(connection, {
    User: {},
    Team: { attributes: { held: mapOf(user) } },
  });
  const [ann, bob] = await User.insertMany([{ name: 'ann' }, { name: 'bob' }]);
  await Team.create({ held: { x: ann } });
  const doc = await Team.findOne().include('held');
  expect(doc.export().held.x.name).toBe('ann');
  expect((await doc.clone().save()).held.get('x')._id).toEqual(ann._id);
  change(doc, bob._id);
  await doc.save();
  const stored = await Team.collection.find().sort('_id').toArray();
  expect(stored.map(({ held }) => held)).toEqual([{ x: bob._id }, { x: ann._id }]);
  expect((await doc.include('held')).held.get('x').name).toBe('bob');
});

it('reads a refPath from the same value of a Map', async () => {
  const { User, Shop, Team } = define(connection, {
    User: { onDelete: { errorOnReferenced: true } },
    Shop: {},
    Team: {
      attributes: {
        held: mapOf({ kind: 'String', to: { type: 'ObjectId', refPath: 'held.$*.kind' } }),
      },
    },
  });
  const [ann, bob] = await User.insertMany([{ name: 'ann' }, { name: 'bob' }]);
  await Shop.create({ _id: bob._id, name: 'teas' });
  await Team.create({ held: { x: { kind: 'User', to: ann }, y: { kind: 'Shop', to: bob._id } } });
  const { held } = await Team.findOne().include('held.$*.to').lean();
  expect([held.x.to.name, held.y.to.name]).toEqual(['ann', 'teas']);
  await expect(ann.delete()).rejects.toThrow('Refusing to delete User.');
  await bob.delete();
});

it('includes a Map by its name or one key of it, unless it is denied or only selected', async () => {
  const { User, Team } = define(connection, {
    User: {},
    Team: { attributes: { held: mapOf(user), secret: mapOf(user) }, include: { deny: ['secret'] } },
  });
  const [ann, bob] = await User.insertMany([{ name: 'ann' }, { name: 'bob' }]);
  await Team.create({ held: { x: ann, y: bob }, secret: { x: ann } });
  const read = (...paths) => Team.findOne().include(paths).serialize({});
  expect(await read('held', 'secret', 'secret.x')).toMatchObject({
    held: { x: { name: 'ann' }, y: { name: 'bob' } },
    secret: { x: ann.id },
  });
  expect((await read('held.y')).held).toMatchObject({ x: ann.id, y: { name: 'bob' } });
  expect((await read('^held.y')).held).toEqual({ y: bob.id });

  const doc = await Team.findOne().include('held');
  doc.held.set('x', bob._id);
  await doc.save();
  expect((await doc.include('held', { force: true })).held.get('x').name).toBe('bob');
  doc.depopulate();
  expect(doc.toObject().held).toEqual({ x: expect.anything(), y: expect.anything() });
  expect(String(doc.held.get('y'))).toBe(bob.id);
});

describe('in embedded discriminators', () => {
  async function setUp(onDelete) {
    const extend = (schema) => {
      schema.add({ events: [new Schema({}, { discriminatorKey: 'kind', _id: false })] });
      const variant = (name, fields) =>
        schema.path('events').discriminator(name, new Schema(fields, { _id: false }));
      variant('Joined', { about: user, by: user });
      variant('Opened', { about: ref('Shop') });
    };
    const { User, Shop, Team } = define(connection, {
      User: { onDelete },
      Shop: {},
      Team: { extend },
    });
    const [ann, bob, eve] = await User.insertMany(['ann', 'bob', 'eve'].map((name) => ({ name })));
    await Shop.create({ _id: eve._id, name: 'teas' });
    await Team.create({
      events: [
        { kind: 'Joined', about: ann, by: bob },
        { kind: 'Opened', about: eve._id },
      ],
    });
    return { Team, ann, bob, eve };
  }

  it('blocks and is included as its own variant declares it', async () => {
    const { Team, ann, bob, eve } = await setUp({ errorOnReferenced: true });
    const query = () => Team.findOne().include(['events.about', 'events.by']);
    const events = [{ about: { name: 'ann' }, by: { name: 'bob' } }, { about: { name: 'teas' } }];
    expect((await query()).toObject().events).toMatchObject(events);
    expect((await query().serialize({})).events).toMatchObject(events);
    await expect(ann.delete()).rejects.toMatchObject({ details: [{ path: 'events.about' }] });
    await expect(bob.delete()).rejects.toMatchObject({ details: [{ path: 'events.by' }] });
    await eve.delete();
  });

  it('is unset, and comes back', async () => {
    const clean = [{ ref: 'Team', paths: ['events.about', 'events.by'], action: 'unset' }];
    const { Team, ann, bob, eve } = await setUp({ clean });
    const stored = async () => (await Team.collection.findOne()).events;
    const before = await stored();
    for (const doc of [ann, bob, eve]) await doc.delete();
    expect(await stored()).toEqual([{ kind: 'Joined' }, before[1]]);
    for (const doc of [ann, bob]) await doc.restore();
    expect(await stored()).toEqual(before);
  });
});
