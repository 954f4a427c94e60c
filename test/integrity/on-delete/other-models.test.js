// `onDelete` among models that store their rows in other ways.
const { randomUUID } = require('node:crypto');
const { ReferenceError } = require('modeldef');
const { useConnections } = require('../../support/database');
const { NO_INDEXES, define, liveNames, ref, snapshot, untimed } = require('./support');

const connect = useConnections();

describe('with "softDelete": false', () => {
  async function setUp(hook) {
    const connection = await connect('standalone', NO_INDEXES);
    const refusal = { isOn: false };
    const refuse = (schema) =>
      schema.pre('delete', () => {
        if (refusal.isOn) throw new Error('No.');
      });
    const models = define(connection, {
      User: {
        onDelete: {
          clean: [
            { ref: 'Session', path: 'user' },
            { ref: 'Post', path: 'user' },
          ],
        },
      },
      Session: {
        softDelete: false,
        attributes: { user: ref('User'), deleted: 'String' },
        onDelete: {
          clean: [
            { ref: 'Draft', path: 'session' },
            { ref: 'Post', path: 'session', action: 'unset' },
          ],
          errorOnReferenced: { only: ['Lock'] },
        },
        extend: hook && ((schema) => schema.pre('delete', hook)),
      },
      Draft: { attributes: { session: ref('Session') } },
      Lock: { attributes: { session: ref('Session') } },
      Post: { attributes: { user: ref('User'), session: ref('Session') }, extend: refuse },
    });
    const user = await models.User.create({ name: 'user' });
    const session = await models.Session.create({ name: 'session', user, deleted: 'a word' });
    await models.Draft.create({ name: 'draft', session });
    await models.Post.create({ name: 'post', user, session });
    const stored = async () => Object.keys(await snapshot(connection)).sort();
    return { connection, ...models, user, session, refusal, stored };
  }

  it.each([0, 1])(
    'a cascade removes the rows as its last step, for good (%i hooks)',
    async (count) => {
      const hook = jest.fn();
      const { connection, user, refusal, stored } = await setUp(count ? () => hook() : undefined);
      const before = await snapshot(connection);
      refusal.isOn = true;
      await expect(user.delete()).rejects.toThrow('No.');
      expect(await snapshot(connection)).toEqual(before);
      refusal.isOn = false;
      await (await user.delete()).restore();
      expect([await stored(), await liveNames(connection)]).toEqual([
        ['posts', 'users'],
        ['post', 'user'],
      ]);
      expect(hook).toHaveBeenCalledTimes(count * 2);
    },
  );

  it.each([
    ['delete()', (session) => session.delete()],
    ['destroy({ cascade })', (session) => session.destroy({ cascade: true })],
    ['deleteMany with cascade', (_, Session) => Session.deleteMany({}, { cascade: true })],
    [
      'findOneAndDelete with cascade',
      (_, Session) => Session.findOneAndDelete({}, { cascade: true }),
    ],
  ])('%s applies its own onDelete as a destroy does, refusals included', async (_, remove) => {
    const { session, Session, Lock, Post, stored } = await setUp();
    const lock = await Lock.create({ session });
    await expect(remove(session, Session)).rejects.toThrow(ReferenceError);
    await lock.destroy();
    await remove(session, Session);
    expect(await stored()).toEqual(['posts', 'users']);
    expect((await Post.findOne()).session).toBeUndefined();
  });
});

it.each([
  ['String', (n) => `key-${n}`],
  ['Number', (n) => n],
  ['UUID', () => randomUUID()],
])('takes and brings back rows with %s keys, no flag and no timestamps', async (type, keyOf) => {
  const connection = await connect('standalone', NO_INDEXES);
  const link = (name) => ({ type, ref: name });
  const stored = (attributes, clean = [], extend = undefined) => ({
    softDelete: { unflagged: 'live' },
    timestamps: false,
    attributes: { _id: type, ...attributes },
    onDelete: { clean },
    extend,
  });
  const models = define(connection, {
    User: stored({ avatar: link('Image') }, [
      { ref: 'Seat', path: 'user' },
      { path: 'avatar', orphansOnly: true },
      { ref: 'Team', path: 'fans', action: 'unset' },
    ]),
    Team: stored({ fans: [link('User')] }, [{ ref: 'Seat', path: 'team' }]),
    Seat: stored({ user: link('User'), team: link('Team') }, [], (schema) =>
      schema.pre('save', () => {}),
    ),
    Image: stored({}),
  });
  const { User, Team, Seat, Image } = models;
  const [image, ann, crew, seat] = [0, 1, 2, 3].map(keyOf);
  await Image.create({ _id: image, name: 'image' });
  const user = await User.create({ _id: ann, name: 'user', avatar: image });
  const team = await Team.create({ _id: crew, name: 'team', fans: [ann] });
  await Seat.create({ _id: seat, name: 'seat', user: ann, team: crew });
  const before = untimed(await snapshot(connection));
  for (const { collection } of Object.values(models))
    await collection.updateMany({}, { $unset: { deleted: 1 } });

  await user.delete();
  expect([await liveNames(connection), (await Team.findOne().lean()).fans]).toEqual([['team'], []]);
  await team.delete();
  await user.restore();
  expect(await liveNames(connection)).toEqual(['image', 'user']);
  await team.restore();
  expect(untimed(await snapshot(connection))).toEqual(before);
  await user.destroy({ cascade: true });
  expect(Object.keys(await snapshot(connection))).toEqual(['teams']);
});
