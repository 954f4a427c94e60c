const fc = require('fast-check');
const mongoose = require('mongoose');
const { commandsOf, useDatabase } = require('../../support/database');
const { defineModels, json, ref } = require('../../support/models');

useDatabase();

const IDS = Array.from(
  { length: 4 },
  (_, i) => new mongoose.Types.ObjectId(String(i + 1).repeat(24)),
);
const id = fc.constantFrom(...IDS);

/** Each is `{ attribute, value }`: a field of a definition, and the values that old rows hold in it. */
const rule = fc.constantFrom(undefined, undefined, undefined, 'none', 'admin', 'owner', 'self', {
  where: { flag: { $ne: true } },
});
const scalar = fc.constantFrom(
  { attribute: { type: 'String' }, value: fc.constantFrom('<a>', '', 7) },
  { attribute: { type: 'String', default: ' d ' }, value: fc.constant('b') },
  { attribute: { type: 'Number', default: 0 }, value: fc.constantFrom(1, '2') },
  { attribute: { type: 'Boolean', default: false }, value: fc.constantFrom(true, 'false') },
  { attribute: { type: 'Date' }, value: fc.constantFrom(new Date(0), '2020-01-02', 'never') },
  { attribute: { type: 'Mixed' }, value: fc.constantFrom({ _a: { b: [1] } }, 3, {}) },
  { attribute: { type: ['String'] }, value: fc.constantFrom(['a'], [], 'lone') },
  { attribute: { type: ['Number', 'Number'] }, value: fc.constant([1, 2]) },
  { attribute: ref('Node'), value: id },
  { attribute: { type: [ref('Node')] }, value: fc.array(id, { maxLength: 3 }) },
);
const guarded = (field) =>
  fc.tuple(field, rule).map(([{ attribute, value }, readAccess]) => ({
    attribute: { ...attribute, readAccess },
    value,
  }));
const fieldsOf = (field) =>
  fc
    .dictionary(fc.constantFrom('a', 'b', 'c'), field, { minKeys: 1, noNullPrototype: true })
    .map((fields) => {
      const part = (pick) =>
        Object.fromEntries(Object.entries(fields).map(([key, item]) => [key, pick(item)]));
      const values = part(({ value }) =>
        fc.oneof({ arbitrary: value, weight: 5 }, fc.constant(null)),
      );
      return {
        attributes: part(({ attribute }) => attribute),
        value: fc.record(values, { requiredKeys: [], noNullPrototype: true }),
      };
    });
const withId = (value) =>
  fc.tuple(value, fc.option(id)).map(([row, _id]) => (_id ? { ...row, _id } : row));
const nested = (field) =>
  fc.oneof(
    guarded(scalar),
    fieldsOf(field).map(({ attributes, value }) => ({ attribute: attributes, value })),
    guarded(
      fieldsOf(field).map(({ attributes, value }) => ({
        attribute: { type: 'Object', attributes },
        value: withId(value),
      })),
    ),
    guarded(
      fieldsOf(field).map(({ attributes, value }) => ({
        attribute: { type: 'Array', attributes },
        value: fc.array(withId(value), { maxLength: 2 }),
      })),
    ),
  );

function pathsIn(attributes, prefix = '') {
  return Object.entries(attributes).flatMap(([key, { type, attributes: inner }]) => {
    const children = type ? inner : attributes[key];
    return [prefix + key, ...(children ? pathsIn(children, `${prefix}${key}.`) : [])];
  });
}

const scenario = fieldsOf(nested(nested(guarded(scalar)))).chain(({ attributes, value }) => {
  const path = fc.constantFrom(...pathsIn(attributes), 'owner', 'owned', '*', '**');
  const include = fc
    .tuple(fc.constantFrom('', '', '^', '-'), fc.constantFrom('', '', 'owner.', 'owned.'), path)
    .map((parts) => parts.join(''));
  const row = fc.tuple(
    value,
    fc.record({ owner: id, flag: fc.boolean() }, { requiredKeys: [] }),
    fc.integer({ min: 0, max: 4 }),
  );
  const context = fc.record(
    {
      authUser: id.map((_id) => ({ _id })),
      scopes: fc.constant(['admin']),
      escapeHtml: fc.constant(true),
    },
    { requiredKeys: [] },
  );
  return fc.record({
    attributes: fc.constant(attributes),
    rows: fc.array(row, { minLength: 3, maxLength: 3 }),
    reads: fc.array(fc.tuple(fc.array(include, { maxLength: 3 }), context), {
      minLength: 6,
      maxLength: 6,
    }),
  });
});

it('gives the JSON of toObject, over random definitions, includes, contexts and old rows', async () => {
  const fixed = {
    owner: ref('Node'),
    flag: { type: 'Boolean', default: true },
    owned: { type: 'Virtual', ref: 'Node', foreignField: 'owner' },
  };
  const withoutIndexes = (schema) => schema.set('autoIndex', false).set('autoCreate', false);
  await fc.assert(
    fc.asyncProperty(scenario, async ({ attributes, rows, reads }) => {
      const { Node } = defineModels(
        { Node: { collection: 'nodes', attributes: { ...attributes, ...fixed } } },
        { extend: { Node: withoutIndexes } },
      );
      await Node.collection.deleteMany({});
      await Node.collection.insertMany(
        rows.map(([values, others, die], i) => ({
          _id: IDS[i],
          ...values,
          ...others,
          deleted: die === 0,
        })),
      );
      for (const [include, context] of reads) {
        const { data, meta } = await Node.search({ include });
        const expected = { data: data.map((doc) => doc.toObject(context)), meta };
        expect(json(await Node.search({ include }).serialize(context))).toEqual(json(expected));
      }
    }),
    { seed: 5, numRuns: Number(process.env.RUNS ?? 60), endOnFailure: true },
  );
});

describe('with a getter on one model', () => {
  let Shop, Product, Review;
  const hydrated = [];

  beforeAll(async () => {
    const label = (schema) =>
      schema.virtual('label').get(function () {
        return `${this.name} at ${this.shop.name} (${this.shop.id.length})`;
      });
    ({ Shop, Product, Review } = defineModels(
      {
        Shop: {
          attributes: {
            name: 'String',
            token: { type: 'String', readAccess: 'none' },
            bank: { name: 'String', iban: { type: 'String', readAccess: 'admin' } },
          },
        },
        Product: { attributes: { name: 'String', shop: ref('Shop') } },
        Review: { attributes: { product: ref('Product'), stars: { type: 'Number', default: 3 } } },
      },
      { extend: { Product: label } },
    ));
    const shop = await Shop.create({ name: 'Tea', token: 't', bank: { iban: 'i' } });
    const product = await Product.create({ name: 'Pot', shop: shop.id });
    await Review.create({ product: product.id });
    for (const [name, model] of Object.entries({ Shop, Product, Review }))
      model.on('init', () => hydrated.push(name));
  });

  it('hydrates only that model', async () => {
    const [review] = await Review.find().include('product.shop').serialize();
    expect(review.product.label).toBe('Pot at Tea (24)');
    expect(hydrated).toEqual(['Product']);
  });

  it('does not fetch what the caller can never read', async () => {
    const projectionFor = async (context) =>
      (await commandsOf(() => Shop.find().serialize(context)))[0].command.projection;
    expect(await projectionFor()).toEqual({ token: 0, 'bank.iban': 0 });
    expect(await projectionFor({ scopes: ['admin'] })).toEqual({ token: 0 });
  });

  it.each([
    ['select', (query) => query.select('product')],
    ['an exclusion', (query) => query.select('-stars')],
    ['populate', (query) => query.populate('product')],
    ['orFail', (query) => query.orFail()],
  ])('agrees with toObject after %s', async (_name, chain) => {
    expect(json(await chain(Review.findOne()).serialize())).toEqual(
      json(await chain(Review.findOne())),
    );
  });

  it('gives null for no row, strings for ids, and refuses a count', async () => {
    expect(await Review.findOne({ stars: 0 }).serialize()).toBeNull();
    expect(typeof (await Review.findOne().serialize()).product).toBe('string');
    await expect(Review.countDocuments().serialize()).rejects.toThrow('ends a find or a search');
  });
});

it("follows Mongoose's options as toObject does", async () => {
  const { Tag, Post } = defineModels({
    Tag: { attributes: { name: 'String' } },
    Post: { attributes: { tag: ref('Tag') } },
  });
  const tag = await Tag.create({ name: 't' });
  const post = await Post.create({ tag: tag.id });
  const serialize = (context) => Post.findOne().include('tag').serialize(context);
  const transform = (doc, result) => ({ label: `${doc.tag.name}/${result.tag.name}` });

  expect((await serialize(null)).tag.name).toBe('t');
  expect((await serialize({ depopulate: true })).tag).toBe(tag.id);
  expect(await serialize({ transform })).toEqual({ label: 't/t' });
  expect(post.toObject({ flattenObjectIds: true }).tag).toBe(tag.id);
});
