const fc = require('fast-check');
const { DeletedParentError, ReferenceError, resumeDeletes } = require('modeldef');
const { useConnections } = require('../../support/database');
const { NO_INDEXES, define, liveNames, ref, snapshot, untimed } = require('./support');

const connect = useConnections();
const takes = (name, path, more) => ({ ref: name, path, ...more });
const owning = (...clean) => ({ onDelete: { clean } });

/** A seat has two parents, a note has three, and a project stands under a team and under a project. */
const TRACKER = {
  Team: owning(takes('User', 'team'), takes('Project', 'team'), takes('Note', 'team')),
  User: {
    attributes: { team: ref('Team') },
    ...owning(
      takes('Seat', 'user'),
      takes('Note', 'author'),
      takes('Project', 'lead', { action: 'unset' }),
    ),
  },
  Project: {
    attributes: {
      team: ref('Team'),
      parent: ref('Project'),
      lead: ref('User'),
      logo: ref('Image'),
    },
    ...owning(takes('Seat', 'project'), takes('Project', 'parent'), { path: 'logo' }),
  },
  Seat: {
    attributes: { user: ref('User'), project: ref('Project') },
    ...owning(
      takes('Note', 'seats'),
      takes('Badge', 'seat'),
      takes('Note', 'pinned', { action: 'unset' }),
    ),
  },
  Note: {
    attributes: {
      team: ref('Team'),
      author: ref('User'),
      seats: [ref('Seat')],
      pinned: ref('Seat'),
    },
  },
  Badge: { attributes: { seat: ref('Seat') } },
  Image: {},
};

async function seated(additions = {}) {
  const connection = await connect('standalone', NO_INDEXES);
  const merged = Object.entries(TRACKER).map(([name, own]) => {
    const more = additions[name];
    return [name, { ...own, ...more, attributes: { ...own.attributes, ...more?.attributes } }];
  });
  const models = define(connection, Object.fromEntries(merged));
  if (additions.User) await models.User.createIndexes();
  const user = await models.User.create({ name: 'user' });
  const project = await models.Project.create({ name: 'project' });
  const seat = await models.Seat.create({ name: 'seat', user, project });
  await models.Badge.create({ name: 'badge', seat });
  await models.Note.create({ name: 'note', pinned: seat });
  return { connection, ...models, user, project, seat, live: () => liveNames(connection) };
}

describe('a row with two parents', () => {
  it('returns with the last of the two, and is never live in between', async () => {
    let restores = 0;
    const extend = (schema) => schema.pre('restore', () => void restores++);
    const { connection, user, project, live } = await seated({ Seat: { extend } });
    const before = untimed(await snapshot(connection));
    await user.delete();
    await project.delete();
    await user.restore();
    expect([await live(), restores]).toEqual([['note', 'user'], 0]);
    await project.restore();
    expect(untimed(await snapshot(connection))).toEqual(before);
  });

  it('returns when both are restored at once', async () => {
    const { user, project, live } = await seated();
    for (let round = 0; round < 4; round++) {
      await user.delete();
      await project.delete();
      await Promise.all([user.restore(), project.restore()]);
      expect(await live()).toEqual(['badge', 'note', 'project', 'seat', 'user']);
    }
  });

  /** Deletes the user, whose deletion has taken the seat when `meanwhile` runs, and then fails. */
  async function failingDeletion(meanwhile) {
    const extend = (schema) =>
      schema.pre('save', async function () {
        if (!this.deleted) return;
        await meanwhile(all);
        throw new Error('No.');
      });
    const all = await seated({ Note: { extend } });
    await all.Note.create({ name: 'refuser', author: all.user });
    await expect(all.user.delete()).rejects.toThrow('No.');
    return all;
  }

  it('stays deleted when the first of two deletions at once fails', async () => {
    const { project, live, Note, seat } = await failingDeletion((all) => all.project.delete());
    expect(await live()).toEqual(['note', 'refuser', 'user']);
    expect((await Note.findOne({ name: 'note' })).pinned).toBeUndefined();
    await project.restore();
    expect(await live()).toEqual(['badge', 'note', 'project', 'refuser', 'seat', 'user']);
    expect((await Note.findOne({ name: 'note' })).pinned).toEqual(seat._id);
  });

  it('stays deleted when it was deleted in its own right beside a deletion that fails', async () => {
    const { live } = await failingDeletion(async ({ Badge }) =>
      (await Badge.findOneDeleted()).delete(),
    );
    expect(await live()).toEqual(['note', 'project', 'refuser', 'seat', 'user']);
  });

  it('comes back from a failed deletion under a parent that had been deleted long before', async () => {
    const refuse = (schema) =>
      schema.pre('delete', function () {
        if (this.name === 'refuser') throw new Error('No.');
      });
    const { user, project, seat, live, Note } = await seated({ Note: { extend: refuse } });
    await project.delete();
    await seat.restore();
    await Note.create({ name: 'refuser', author: user });
    await expect(user.delete()).rejects.toThrow('No.');
    expect(await live()).toContain('seat');
  });
});

it.each(['called', 'deferred'])(
  'finishes a %s deletion whose freed value has been taken',
  async (how) => {
    let Rival;
    const refuse = (schema) =>
      schema.pre('delete', async () => {
        if (!(await Rival.exists({ slug: 'ann' })))
          await Rival.create({ name: 'rival', slug: 'ann' });
        throw new Error('No.');
      });
    const slug = { type: 'String', unique: true };
    const { connection, user, User, live } = await seated({
      User: { attributes: { slug } },
      Seat: { extend: refuse },
    });
    Rival = User;
    await user.set({ slug: 'ann' }).save();
    await user.delete({ defer: how === 'deferred' });
    expect(await resumeDeletes(connection)).toEqual({ finishedCount: how === 'deferred' ? 1 : 0 });
    expect([await live(), user.deleted]).toEqual([['note', 'project', 'rival'], true]);
    await User.destroyOne({ name: 'rival' });
    await user.restore();
    expect(await live()).toEqual(['badge', 'note', 'project', 'seat', 'user']);
  },
);

describe.each([
  ['unset', {}],
  ['reassign', { to: { name: 'other' } }],
])('a post that is restored after its category was deleted (%s)', (action, to) => {
  it.each([
    ['restore()', (post) => post.restore()],
    ['a scoped restoreOne', (post, Post) => Post.as({}).restoreOne({ _id: post.id })],
    ['restoreMany with cascade', (_, Post) => Post.restoreMany({}, { cascade: true })],
  ])('gets the step, by %s, and its link back with the category', async (way, restore) => {
    const { Category, Post } = define(await connect('standalone', NO_INDEXES), {
      Category: owning(takes('Post', 'category', { action, ...to })),
      Post: { attributes: { category: ref('Category') } },
    });
    const category = await Category.create({ name: 'news' });
    const post = await Post.create({ category: category.id });
    await post.delete();
    await category.delete();
    await restore(post, Post);
    const standIn = (await Category.findOne())?._id;
    expect(!!standIn).toBe(action === 'reassign');
    expect((await Post.findOne()).category).toEqual(standIn);
    if (way === 'restore()') expect([post.category, post.isModified()]).toEqual([standIn, false]);
    await category.restore();
    expect((await Post.findOne()).category).toEqual(category._id);
  });
});

describe('under Model.as', () => {
  it('a row under a deleted parent cannot be restored, but one with its parent or in a cycle can', async () => {
    const { Project, Badge, project, seat, live } = await seated();
    const child = await Project.create({ name: 'child', parent: project });
    await project.delete();
    const before = await live();
    for (const restore of [
      async () => (await Badge.as({}).findOneDeleted()).restore(),
      () => Badge.as({}).restoreOne({}),
      () => Badge.as({}).restoreMany({}, { cascade: false }),
    ]) {
      const error = await restore().catch((thrown) => thrown);
      expect(error).toBeInstanceOf(DeletedParentError);
      expect(error).toMatchObject({
        httpStatus: 409,
        field: 'seat',
        details: [{ model: 'Badge', path: 'seat' }],
      });
    }
    await expect(Project.as({}).restoreOne({ _id: child.id })).rejects.toThrow('"parent"');
    expect(await live()).toEqual(before);
    expect((await Project.as({}).restoreMany({}, { cascade: true })).restoredCount).toBe(2);

    await Project.updateOne({ _id: project.id }, { parent: child.id });
    await project.delete();
    await (await Project.as({}).findByIdDeleted(project.id)).restore();
    expect(await live()).toEqual(expect.arrayContaining(['child', 'project', seat.name]));
  });

  it('every deletion checks errorOnReferenced, and runs no steps unasked', async () => {
    const { Shop, Order, Product } = define(await connect('standalone', NO_INDEXES), {
      Shop: { onDelete: { clean: [takes('Product', 'shop')], errorOnReferenced: true } },
      Product: { attributes: { shop: ref('Shop') } },
      Order: { attributes: { shop: ref('Shop') } },
    });
    const [shop, other] = await Shop.create([{}, {}]);
    await Promise.all([Product.create({ shop }), Order.create([{ shop }, { shop: other }])]);
    const shops = Shop.as({});
    for (const remove of [
      () => shops.findByIdAndDelete(shop.id),
      () => shops.deleteOne({ _id: shop.id }, { cascade: false }),
      () => shops.deleteMany({}),
    ])
      await expect(remove()).rejects.toThrow(ReferenceError);
    expect((await Shop.deleteOne({ _id: other.id })).deletedCount).toBe(1);
    await Order.deleteMany({});
    expect((await shops.findByIdAndDelete(shop.id)).id).toBe(shop.id);
    expect([await Shop.countDocuments(), await Product.countDocuments()]).toEqual([0, 1]);
  });
});

/** What the laws say of the rows, worked out from nothing but who was deleted and restored by name. */
class Oracle {
  rows = [];
  /** The rows that were deleted by name, and not restored since. */
  roots = new Set();

  parentsOf(row) {
    const cascades = (parent) =>
      (TRACKER[parent.model].onDelete?.clean ?? []).some(({ ref: name, path, action }) => {
        const [holder, target] = name ? [row, parent] : [parent, row];
        const isLinked = [holder.fields[path]].flat().includes(target.id);
        return !action && (!name || name === row.model) && isLinked;
      });
    return this.rows.filter(cascades);
  }

  deleted() {
    const deleted = new Set(this.roots);
    for (const parent of deleted)
      for (const row of this.rows) if (this.parentsOf(row).includes(parent)) deleted.add(row);
    return deleted;
  }
}

it('agrees with a model in memory after random deletes, restores and destroys over shared children', async () => {
  const connection = await connect('standalone', NO_INDEXES);
  const models = define(connection, TRACKER);
  const ROWS =
    'Team Team User User Image Project Project Project Seat Seat Seat Note Note Badge'.split(' ');
  const numbers = (length) => fc.array(fc.nat(30), { minLength: length, maxLength: length });
  const kinds = fc.constantFrom(
    'delete',
    'delete',
    'delete',
    'deleteMany',
    'restore',
    'restore',
    'restore',
    'destroy',
  );
  const history = fc.tuple(
    numbers(ROWS.length * 5),
    fc.array(fc.tuple(kinds, fc.nat(30), fc.nat(30)), { minLength: 9, maxLength: 9 }),
  );
  const pick = (list, n) => list[n % list.length];
  const tally = { delete: 0, deleteMany: 0, restore: 0, destroy: 0, heldBack: 0 };
  const load = ({ model, id }) => models[model].findByIdWithDeleted(id);

  async function seed(oracle, choices) {
    for (const model of ROWS) {
      const fields = {};
      for (const [path, type] of Object.entries(TRACKER[model].attributes ?? {})) {
        const ids = oracle.rows
          .filter((row) => row.model === [type].flat()[0].ref)
          .map(({ id }) => id);
        const one = () => pick([...ids, undefined], choices.pop());
        fields[path] = Array.isArray(type) ? [...new Set([one(), one()])].filter(Boolean) : one();
      }
      oracle.rows.push({ model, fields, id: (await models[model].create(fields)).id });
    }
  }

  async function expectAgreement(oracle) {
    const deleted = oracle.deleted();
    const lists = await Promise.all(
      Object.values(models).map(({ collection }) => collection.find().toArray()),
    );
    const view = (isDeleted, links) => (isDeleted ? 'deleted' : `live ${links.filter(Boolean)}`);
    const isLive = (id) => oracle.rows.some((row) => row.id === id && !deleted.has(row));
    // A link to a destroyed row is unset too, unless its holder was deleted at the time.
    const exists = (id) => oracle.rows.some((row) => row.id === String(id));
    expect(
      Object.fromEntries(
        lists
          .flat()
          .map((row) => [row._id, view(row.deleted, [row.lead, row.pinned].filter(exists))]),
      ),
    ).toEqual(
      Object.fromEntries(
        oracle.rows.map((row) => [
          row.id,
          view(deleted.has(row), [row.fields.lead, row.fields.pinned].filter(isLive)),
        ]),
      ),
    );
  }

  async function act(oracle, [kind, a, b]) {
    const deleted = oracle.deleted();
    const live = oracle.rows.filter((row) => !deleted.has(row));
    const free = [...oracle.roots].filter(
      (row) => !oracle.parentsOf(row).some((it) => deleted.has(it)),
    );
    const row = pick({ restore: free, destroy: oracle.rows }[kind] ?? live, a);
    if (!row) return;
    tally[kind]++;
    if (kind === 'deleteMany') {
      const both = [
        row,
        pick(
          live.filter(({ model }) => model === row.model),
          b,
        ),
      ];
      await models[row.model].deleteMany({ _id: both.map(({ id }) => id) }, { cascade: true });
      for (const each of both) oracle.roots.add(each);
    } else if (kind === 'destroy') {
      await (await load(row)).destroy({ cascade: true });
      const gone = Object.assign(new Oracle(), { rows: oracle.rows, roots: [row] }).deleted();
      oracle.rows = oracle.rows.filter((each) => !gone.has(each));
      for (const each of gone) oracle.roots.delete(each);
    } else {
      await (await load(row))[kind]();
      oracle.roots[kind === 'delete' ? 'add' : 'delete'](row);
      const stays = (child) => !oracle.roots.has(child) && oracle.parentsOf(child).includes(row);
      if (kind === 'restore' && [...oracle.deleted()].some(stays)) tally.heldBack++;
    }
  }

  const agrees = fc.asyncProperty(history, async ([choices, actions]) => {
    await Promise.all(Object.values(models).map(({ collection }) => collection.deleteMany({})));
    const oracle = new Oracle();
    await seed(oracle, [...choices]);
    for (const action of actions) {
      await act(oracle, action);
      await expectAgreement(oracle);
    }
    while (oracle.roots.size > 0) await act(oracle, ['restore', oracle.roots.size]);
    await expectAgreement(oracle);
    expect(JSON.stringify(await snapshot(connection))).not.toMatch(
      /modeldef_|_deletion|_restoring/,
    );
  });
  await fc.assert(agrees, {
    seed: 16,
    numRuns: 10,
    endOnFailure: true,
  });
  expect(Object.values(tally)).not.toContain(0);
}, 240_000);
