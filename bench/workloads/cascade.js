const { lodash } = require('../support/project');
const { insertRows, newIds, plainSchema, ref } = require('../support/stage');

const DEFINITIONS = {
  Shop: { attributes: { name: 'String' }, onDelete: { clean: [{ ref: 'Product', path: 'shop' }] } },
  Product: { attributes: { name: 'String', shop: ref('Shop') } },
};

function deletion() {
  const now = new Date();
  return { $set: { deleted: true, deletedAt: now, updatedAt: now } };
}

async function prepare({ db, plain, bedrock, load, sized }) {
  const [shops, products] = [db.collection('shops'), db.collection('products')];
  const count = sized(10_000);
  const { Shop } = await load(DEFINITIONS);
  const [bystander] = newIds(1);
  let _id;

  /** New rows for each turn, so that no one meets the marks that another has left. */
  async function before() {
    await Promise.all([shops.deleteMany({}), products.drop()]);
    [_id] = newIds(1);
    await insertRows(shops, 2, (i) => ({ _id: i ? bystander : _id, name: 'Shop' }));
    await insertRows(products, count + 1, (i) => ({
      name: `Product ${i}`,
      shop: i ? _id : bystander,
    }));
    await Shop.db.model('Product').createIndexes();
  }
  const byUpdates = (parents, children) => ({
    before,
    run: () =>
      Promise.all([
        parents.updateOne({ _id }, deletion()),
        children.updateMany({ shop: _id, deleted: false }, deletion()),
      ]),
  });
  const byDocument = (Model) => ({
    before: () => before().then(() => Model.findById(_id.toHexString())),
    run: (shop) => shop.delete(),
  });
  const plainModel = (name) => plain.model(name, plainSchema(DEFINITIONS[name].attributes));
  const deleted = { deleted: true, deletedAt: { $type: 'date' } };
  return {
    contenders: {
      driver: () => byUpdates(shops, products),
      modeldef: () => byDocument(Shop),
      mongoose: () => byUpdates(plainModel('Shop'), plainModel('Product')),
      bedrock: () => byDocument(lodash.mapValues(DEFINITIONS, bedrock.load).Shop),
    },
    outcome: () => Promise.all([shops, products].map((rows) => rows.countDocuments(deleted))),
    expected: [1, count],
  };
}

module.exports = {
  name: 'cascade',
  title: 'a cascade over 10,000 rows',
  baseline: 'driver',
  ceiling: 2,
  aim: 1.2,
  patience: 2,
  prepare,
};
