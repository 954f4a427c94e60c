// @ts-check
// The demo data. All of it is made up.

/** @import { Models, UserValues } from './model-types' */

const DEMO_LOGIN = { email: 'buyer@example.com', password: 'tea for two, please' };

// Only the buyer has a password, so that a seeded database has no admin whom anyone could log in as.
/** @type {Record<string, UserValues>} */
const DEMO_USERS = {
  admin: { firstName: 'Demo', lastName: 'Admin', email: 'admin@example.com', roles: ['admin'] },
  seller: { firstName: 'Demo', lastName: 'Seller', email: 'seller@example.com' },
  potter: { firstName: 'Demo', lastName: 'Potter', email: 'potter@example.com' },
  buyer: { firstName: 'Demo', lastName: 'Buyer', ...DEMO_LOGIN, billingId: 'C-1001' },
};

async function isEmpty(connection) {
  for (const collection of await connection.db.collections()) {
    if (collection.collectionName === 'modeldef_migrations') continue;
    if (await collection.findOne()) return false;
  }
  return true;
}

/** @param {Models} models */
async function seed({ User, Shop, Category, Product, Review, Order }) {
  const [, seller, potter, buyer] = await User.create(Object.values(DEMO_USERS));

  const [teaShop, pottery] = await Shop.create([
    {
      name: 'Leaf & Kettle',
      slug: 'leaf-and-kettle',
      about: 'Loose tea from small gardens.',
      owner: seller,
      address: { city: 'Utrecht', country: 'NL' },
      payoutAccount: 'P-2001',
    },
    {
      name: 'Slow Wheel',
      slug: 'slow-wheel',
      about: 'Stoneware, thrown by hand.',
      owner: potter,
      address: { city: 'Porto', country: 'PT' },
      payoutAccount: 'P-2002',
    },
  ]);

  const kitchen = await Category.create({ name: 'Kitchen', slug: 'kitchen' });
  const [tea, tableware] = await Category.create([
    { name: 'Tea', slug: 'tea', parent: kitchen },
    { name: 'Tableware', slug: 'tableware', parent: kitchen },
  ]);

  const teas = { shop: teaShop, owner: seller, categories: [tea] };
  const pots = { shop: pottery, owner: potter, categories: [tableware] };
  const [sencha, , , teapot] = await Product.create([
    { ...teas, name: 'Sencha', sku: 'TEA-001', price: 1200, cost: 500, tags: ['green'] },
    { ...teas, name: 'Assam', sku: 'TEA-002', price: 900, cost: 350, tags: ['black'] },
    { ...teas, name: 'Jasmine pearls', sku: 'TEA-003', price: 1800, cost: 800, tags: ['green'] },
    { ...pots, name: 'Teapot', sku: 'POT-001', price: 5400, cost: 1900, tags: ['blue'] },
    { ...pots, name: 'Mug', sku: 'POT-002', price: 2200, cost: 600, tags: ['white'] },
  ]);

  await Review.create([
    { product: sencha, user: buyer, rating: 5, text: 'Fresh and grassy.' },
    { product: teapot, user: buyer, rating: 4, text: 'Pours well.', moderatorNote: 'Checked.' },
  ]);

  await Order.create({
    user: buyer,
    items: [{ product: sencha, quantity: 2 }, { product: teapot }],
    shipTo: { street: '1 Example Street', city: 'Ghent', country: 'BE' },
  });
}

/** Resolves to whether it seeded. A database with any row but those of migrations is left alone. */
async function seedIfEmpty(connection) {
  if (!(await isEmpty(connection))) return false;
  await seed(connection.models);
  return true;
}

/** A JWT for each demo user that the database has, by the user's part in the demo. */
async function issueDemoTokens({ models, auth }) {
  const issued = {};
  for (const [part, { email }] of Object.entries(DEMO_USERS)) {
    const user = await models.User.findOne({ email });
    if (user) issued[part] = await auth.issue(user);
  }
  return issued;
}

module.exports = { DEMO_LOGIN, issueDemoTokens, seedIfEmpty };
