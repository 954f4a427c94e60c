const fc = require('fast-check');
const { ReferenceError, resumeDeletes } = require('modeldef');
const { useConnections } = require('../../support/database');
const { ReferenceModel } = require('./reference-model');
const { NO_INDEXES, define, ref } = require('./support');

const connect = useConnections();

const synced = (path) => ({ type: 'String', path, sync: true });

/** A cycle through `boss`, another through `flagship`, arrays, and caches two references deep. */
const DEFINITIONS = {
  Image: {},
  User: {
    attributes: { boss: ref('User'), avatar: ref('Image') },
    onDelete: {
      clean: [
        { ref: 'Shop', path: 'owner' },
        { ref: 'User', path: 'boss' },
        { ref: 'Team', path: 'members', action: 'unset' },
        { ref: 'Team', path: 'lead', action: 'reassign', to: { name: 'nobody' } },
        { path: 'avatar', orphansOnly: true },
      ],
    },
  },
  Shop: {
    attributes: { owner: ref('User'), flagship: ref('Product') },
    onDelete: { clean: [{ ref: 'Product', path: 'shop' }], errorOnReferenced: { only: ['Order'] } },
  },
  Product: {
    attributes: { shop: ref('Shop'), images: [ref('Image')] },
    cache: { ownerName: synced('shop.owner.name') },
    onDelete: {
      clean: [
        { path: 'images', orphansOnly: true },
        { ref: 'Shop', path: 'flagship' },
      ],
    },
  },
  Team: {
    attributes: { lead: ref('User'), members: [ref('User')], favourite: ref('Product') },
    cache: { leadName: synced('lead.name'), shopName: synced('favourite.shop.name') },
  },
  Order: { attributes: { shop: ref('Shop') } },
};
const NAMES = Object.keys(DEFINITIONS);

const picks = fc.array(fc.nat(20), { minLength: 4, maxLength: 4 });
const action = (...kinds) => fc.record({ kind: fc.constantFrom(...kinds), picks });
const history = fc.tuple(
  fc.array(picks, { minLength: 14, maxLength: 14 }),
  fc.array(
    action(
      'create',
      'update',
      'update',
      'delete',
      'delete',
      'defer',
      'deleteMany',
      'restore',
      'restore',
      'restoreOne',
    ),
    {
      minLength: 12,
      maxLength: 12,
    },
  ),
);
const FIRST_ROWS =
  'Image Image User User User Shop Shop Shop Product Product Product Product Team Team'.split(' ');

const pick = (list, n) => list[n % list.length];

/** Links to rows that are live or deleted, or to none. */
function fieldsFor(expected, model, numbers) {
  const entries = Object.entries(DEFINITIONS[model].attributes ?? {}).map(([path, type], index) => {
    const ids = expected.rows
      .filter((row) => row.model === [type].flat()[0].ref)
      .map(({ id }) => id);
    const [first, second] = [numbers[index], numbers[3]].map((n) => pick([...ids, undefined], n));
    return [path, Array.isArray(type) ? [...new Set([first, second])].filter(Boolean) : first];
  });
  return { name: `${model} ${numbers.join('')}`, ...Object.fromEntries(entries) };
}

/** Does one action to both the database and the reference model. */
function actionsOn(connection, expected, tally) {
  const { models } = connection;
  const load = ({ model, id }) => models[model].findByIdWithDeleted(id);
  const deletedRow = (n) =>
    pick(
      expected.rows.filter(({ deleted }) => deleted),
      n,
    );

  async function remove(rows, send) {
    const isAllowed = expected.delete(rows);
    tally[isAllowed ? 'deletions' : 'refusals']++;
    await (isAllowed ? send() : expect(send()).rejects.toThrow(ReferenceError));
  }

  async function restore(row, send) {
    if (!row) return;
    tally.restores++;
    expected.restore(row);
    await send(row);
  }

  return {
    async create(
      numbers,
      model = pick(NAMES, numbers[2]),
      fields = fieldsFor(expected, model, numbers),
    ) {
      const { id } = await models[model].create(fields);
      expected.rows.push({ model, id, fields, deleted: false });
    },
    async update(numbers) {
      const row = pick(expected.live().slice(1), numbers[2]);
      if (!row) return;
      row.fields = fieldsFor(expected, row.model, numbers);
      await (await load(row)).set(row.fields).save();
    },
    async delete([n], options) {
      const row = pick(expected.live(), n);
      const doc = await load(row);
      const { counts, blockers } = await doc.planDelete();
      const liveBefore = expected.live().length;
      await remove([row], () => doc.delete(options));
      const planned = Object.values(counts).reduce((sum, count) => sum + (count.delete ?? 0), 0);
      expect(liveBefore - expected.live().length).toBe(blockers.length > 0 ? 0 : planned);
    },
    async defer(numbers) {
      await this.delete(numbers, { defer: true });
      await resumeDeletes(connection);
    },
    async deleteMany([n, a, b]) {
      const model = pick(['User', 'Shop', 'Product'], n);
      const rows = [...new Set([a, b].map((m) => pick(expected.live(model), m)))];
      if (rows.length < 2) return;
      await remove(rows, () =>
        models[model].deleteMany({ _id: rows.map(({ id }) => id) }, { cascade: true }),
      );
    },
    restore: ([n]) => restore(deletedRow(n), async (row) => (await load(row)).restore()),
    restoreOne: ([n]) =>
      restore(deletedRow(n), ({ model, id }) =>
        models[model].restoreOne({ _id: id }, { cascade: true }),
      ),
  };
}

/** Arrays are compared as sets. Copies are kept up in live rows only. */
function view({ model, id, deleted }, valueAt, copyOf) {
  const { attributes = {}, cache = {} } = DEFINITIONS[model];
  const text = (value) => [value ?? []].flat().map(String).sort().join();
  const fields = ['name', ...Object.keys(attributes)].map((path) => text(valueAt(path)));
  const copies = deleted ? [] : Object.entries(cache).map(([name, { path }]) => copyOf(name, path));
  return [id, { model, deleted, fields, copies }];
}

async function expectAgreement({ models }, expected) {
  const stored = await Promise.all(
    NAMES.map(async (model) =>
      (await models[model].collection.find().toArray()).map((row) =>
        view(
          { model, id: String(row._id), deleted: row.deleted },
          (path) => row[path],
          (name) => row[name],
        ),
      ),
    ),
  );
  const wanted = expected.rows.map((row) =>
    view(
      row,
      (path) => row.fields[path],
      (_, path) => expected.follow(row, path.split('.')),
    ),
  );
  expect(Object.fromEntries(stored.flat())).toEqual(Object.fromEntries(wanted));
}

it('agrees with a plain model of the rules after each of many random actions', async () => {
  const connection = await connect('standalone', NO_INDEXES);
  const models = define(connection, DEFINITIONS);
  const tally = { deletions: 0, refusals: 0, restores: 0 };

  const agrees = fc.asyncProperty(history, async ([first, later]) => {
    await Promise.all(NAMES.map((name) => models[name].collection.deleteMany({})));
    const expected = new ReferenceModel(DEFINITIONS);
    const actions = actionsOn(connection, expected, tally);
    await actions.create([], 'User', { name: 'nobody' });
    for (const [index, model] of FIRST_ROWS.entries()) await actions.create(first[index], model);
    for (const { kind, picks: numbers } of later) {
      await actions[kind](numbers);
      await expectAgreement(connection, expected);
    }
  });
  await fc.assert(agrees, { seed: 4, numRuns: 12, endOnFailure: true });
  expect(Object.values(tally)).not.toContain(0);
}, 120_000);
