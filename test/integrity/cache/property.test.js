// Random writes to four models, beside plain objects from which each copy is worked out afresh.
const fc = require('fast-check');
const { Types } = require('mongoose');
const { useDatabase } = require('../../support/database');
const { define, ref, snapshot, synced } = require('./support');

useDatabase('standalone');

const ROWS = 3;
const list = { type: ['String'] };
const DEFINITIONS = {
  User: {
    attributes: { name: 'String', boss: ref('User') },
    cache: { bossName: synced('boss.name') },
  },
  Shop: {
    attributes: { name: 'String', owner: ref('User') },
    cache: { bossName: synced('owner.bossName'), firstOwner: snapshot('owner.name') },
  },
  Product: {
    attributes: { name: 'String', shop: ref('Shop'), stockists: [ref('Shop')] },
    cache: { ownerName: synced('shop.owner.name'), bosses: synced('stockists.bossName', list) },
    search: { mode: 'prefix', fields: ['name', 'ownerName', 'bosses'] },
  },
  Review: {
    attributes: { name: 'String', product: ref('Product') },
    cache: {
      bosses: synced('product.bosses', list),
      topName: synced('product.shop.owner.boss.name'),
    },
  },
};
const REFERENCES = { User: 'boss', Shop: 'owner', Product: 'shop', Review: 'product' };
const NAMES = Object.keys(DEFINITIONS);
const ids = Array.from({ length: ROWS }, () => new Types.ObjectId());

const slot = fc.nat(ROWS - 1);
const steps = fc.array(
  fc.record({
    model: fc.constantFrom(...NAMES),
    row: slot,
    action: fc.constantFrom('set', 'set', 'set', 'set', 'delete', 'restore', 'destroy'),
    way: fc.constantFrom('save', 'updateOne', 'updateMany', 'findOneAndUpdate', 'bulkWrite'),
    field: fc.constantFrom('name', 'reference', 'stockists'),
    name: fc.constantFrom('ann', 'bob', 'cy', null),
    targets: fc.array(slot, { maxLength: 3 }),
  }),
  { minLength: 12, maxLength: 20 },
);

function valuesOf({ model, field, name, targets }) {
  if (field === 'name') return { name };
  if (field === 'stockists' && model === 'Product')
    return { stockists: targets.map((i) => ids[i]) };
  return { [REFERENCES[model]]: ids[targets[0]] ?? null };
}

class Expectation {
  rows = Object.fromEntries(NAMES.map((name) => [name, []]));

  live(model, id) {
    const row = this.rows[model][ids.indexOf(id)];
    return row?.deleted ? undefined : row;
  }

  /** Snapshots depend on the moment, so they are noted as the writes go by. */
  set(model, row, values, isSave) {
    const before = this.rows[model][row];
    const after = (this.rows[model][row] = { ...before, ...values });
    const isLooked = !after.firstOwner && (isSave || 'owner' in values || 'deleted' in values);
    if (model === 'Shop' && (isLooked || before?.owner !== after.owner))
      after.firstOwner = this.live('User', after.owner)?.name;
  }

  copies(model, row) {
    const bossName = (user) => this.live('User', user?.boss)?.name;
    const ownerOf = (shopId) => this.live('User', this.live('Shop', shopId)?.owner);
    const bosses = (product) =>
      product?.stockists?.flatMap((id) => bossName(ownerOf(id)) ?? []) ?? [];
    if (model === 'User') return { bossName: bossName(row) };
    if (model === 'Shop')
      return { bossName: bossName(this.live('User', row.owner)), firstOwner: row.firstOwner };
    if (model === 'Review') {
      const product = this.live('Product', row.product);
      return { bosses: bosses(product), topName: bossName(ownerOf(product?.shop)) };
    }
    const ownerName = ownerOf(row.shop)?.name;
    const words = [
      row.name,
      ownerName && `:ownerName:${ownerName}`,
      ...bosses(row).map((name) => `:bosses:${name}`),
    ];
    return { ownerName, bosses: bosses(row), _words: [...new Set(words.filter(Boolean))].sort() };
  }
}

async function write(Model, filter, values, way) {
  if (way === 'save') return (await Model.findOne(filter)).set(values).save();
  if (way === 'bulkWrite') return Model.bulkWrite([{ updateOne: { filter, update: values } }]);
  return Model[way](filter, values);
}

async function apply(Model, expected, step) {
  const { model, row, action, way } = step;
  const current = expected.rows[model][row];
  // A filter that does not name the id, so that the row has to be found.
  const filter = { _id: { $gte: ids[row], $lte: ids[row] } };
  if (!current) {
    await Model.create({ _id: ids[row], ...valuesOf(step) });
    expected.set(model, row, valuesOf(step), true);
  } else if (action === 'destroy') {
    await Model.destroyOne({ ...filter, deleted: !!current.deleted });
    expected.rows[model][row] = undefined;
  } else if (current.deleted) {
    await Model.restoreMany(filter);
    expected.set(model, row, { deleted: false });
  } else if (action === 'delete') {
    await Model.deleteOne(filter);
    current.deleted = true;
  } else {
    await write(Model, filter, valuesOf(step), way);
    expected.set(model, row, valuesOf(step), way === 'save');
  }
}

async function seed(models, expected) {
  for (const model of NAMES) {
    await models[model].collection.deleteMany({});
    const rows = ids.map((_id, i) => ({
      _id,
      name: `${model.toLowerCase()}${i}`,
      [REFERENCES[model]]: ids[(i + 1) % ROWS],
      ...(model === 'Product' && { stockists: ids.slice(i) }),
    }));
    await models[model].insertMany(rows);
    rows.forEach((values, row) => expected.set(model, row, values, true));
  }
}

async function compare(models, expected) {
  for (const model of NAMES) {
    const found = await models[model].collection
      .find({ deleted: false })
      .sort({ _id: 1 })
      .toArray();
    const live = expected.rows[model].filter((row) => row && !row.deleted);
    expect(found).toHaveLength(live.length);
    live.forEach((row, i) => {
      const actual = { bosses: [], ...found[i], _words: found[i]._words?.sort() ?? [] };
      for (const [field, value] of Object.entries(expected.copies(model, row)))
        expect({ model, field, value: actual[field] }).toEqual({
          model,
          field,
          value: value ?? undefined,
        });
    });
  }
}

it('keeps deep caches equal to what the rules say, after every write', async () => {
  const models = Object.fromEntries(NAMES.map((name) => [name, define(DEFINITIONS[name], name)]));
  const agrees = fc.asyncProperty(steps, async (sequence) => {
    const expected = new Expectation();
    await seed(models, expected);
    for (const step of sequence) {
      await apply(models[step.model], expected, step);
      await compare(models, expected);
    }
  });
  await fc.assert(agrees, { seed: 4, numRuns: 12, endOnFailure: true });
});
