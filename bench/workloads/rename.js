const { lodash } = require('../support/project');
const { insertRows, newIds, plainSchema, ref } = require('../support/stage');

const DEFINITIONS = {
  Shop: { attributes: { name: 'String' } },
  Product: {
    attributes: { name: 'String', shop: ref('Shop') },
    cache: { shopName: { type: 'String', path: 'shop.name', sync: true } },
  },
};

async function prepare({ db, plain, bedrock, load, sized }) {
  const [shops, products] = [db.collection('shops'), db.collection('products')];
  const count = sized(10_000);
  const [_id] = newIds(1);
  let turn = 0;
  const name = () => `Shop ${String(turn).padStart(5, '0')}`;
  await insertRows(shops, 1, () => ({ _id, name: name() }));
  await insertRows(products, count, (i) => ({ name: `Product ${i}`, shop: _id, shopName: name() }));
  const { Shop } = await load(DEFINITIONS);

  const byUpdates = (sources, copies) => ({
    before: () => turn++,
    run: () =>
      Promise.all([
        sources.updateOne({ _id }, { $set: { name: name(), updatedAt: new Date() } }),
        copies.updateMany({ shop: _id, deleted: false }, { $set: { shopName: name() } }),
      ]),
  });
  const byDocument = (Model) => ({
    before: () => (turn++, Model.findById(_id.toHexString())),
    run: (shop) => shop.set({ name: name() }).save(),
  });
  const plainProduct = plainSchema({ ...DEFINITIONS.Product.attributes, shopName: String });
  return {
    contenders: {
      driver: () => byUpdates(shops, products),
      modeldef: () => byDocument(Shop),
      mongoose: () =>
        byUpdates(
          plain.model('Shop', plainSchema({ name: String })),
          plain.model('Product', plainProduct.set('timestamps', false)),
        ),
      bedrock: () => byDocument(lodash.mapValues(DEFINITIONS, bedrock.load).Shop),
    },
    outcome: () =>
      Promise.all([
        shops.countDocuments({ name: name() }),
        products.countDocuments({ shopName: name() }),
      ]),
    expected: [1, count],
  };
}

module.exports = {
  name: 'rename',
  title: 'a rename that reaches 10,000 cached copies',
  baseline: 'driver',
  ceiling: 1.5,
  aim: 1.1,
  prepare,
};
