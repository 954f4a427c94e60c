const { createSchema, createTestModel } = require('modeldef');

const define = (definition, name) =>
  name
    ? createTestModel(name, createSchema(definition))
    : createTestModel(createSchema(definition));

const ref = (model) => ({ type: 'ObjectId', ref: model.modelName ?? model });
const snapshot = (path, options) => ({ type: 'String', path, ...options });
const synced = (path, options) => snapshot(path, { sync: true, ...options });

/** The row as the database holds it. */
const stored = (doc) => doc.constructor.collection.findOne({ _id: doc._id });

/** Users own shops, which sell products with the given cached fields. */
function defineShop(cache, product = {}) {
  const User = define({ attributes: { name: 'String' } });
  const Shop = define({
    attributes: { name: 'String', city: 'String', tags: ['String'], owner: ref(User) },
  });
  const Product = define({
    attributes: { name: 'String', shop: ref(Shop), stockists: [ref(Shop)] },
    cache,
    ...product,
  });
  return { User, Shop, Product };
}

module.exports = { define, defineShop, ref, snapshot, stored, synced };
