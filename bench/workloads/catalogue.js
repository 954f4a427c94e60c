// The rows that the pages read: products with three references, and hidden fields at both levels.
const { insertRows, newIds, plainSchema, ref } = require('../support/stage');

const forAdmins = (type) => ({ type, readAccess: ['admin'] });
const secret = { type: 'String', readAccess: 'none' };

const DEFINITIONS = {
  User: { attributes: { name: 'String', email: forAdmins('String'), passwordHash: secret } },
  Shop: { attributes: { name: 'String', city: 'String', payoutAccount: forAdmins('String') } },
  Category: { attributes: { name: 'String' } },
  Product: {
    attributes: {
      name: 'String',
      about: 'String',
      price: 'Number',
      tags: ['String'],
      cost: forAdmins('Number'),
      supplierNote: secret,
      shop: ref('Shop'),
      category: ref('Category'),
      seller: ref('User'),
    },
  },
};

function plainModels(connection) {
  const hidden = (type) => ({ type, select: false });
  const model = (name, paths) => connection.model(name, plainSchema(paths));
  model('User', { name: String, email: hidden(String), passwordHash: hidden(String) });
  model('Shop', { name: String, city: String, payoutAccount: hidden(String) });
  model('Category', { name: String });
  const { attributes } = DEFINITIONS.Product;
  model('Product', { ...attributes, cost: hidden(Number), supplierNote: hidden(String) });
  return connection.models;
}

async function writeCatalogue({ db, sized }) {
  const [users, shops, categories] = [1000, 200, 20].map((count) => newIds(sized(count)));
  const fill = (name, ids, rowAt) =>
    insertRows(db.collection(name), ids.length, (i) => ({ _id: ids[i], ...rowAt(i) }));
  await fill('users', users, (i) => ({
    name: `User ${i}`,
    email: `user${i}@example.com`,
    passwordHash: String(i).padStart(60, 'x'),
  }));
  await fill('shops', shops, (i) => ({
    name: `Shop ${i}`,
    city: `City ${i % 30}`,
    payoutAccount: `P-${i}`,
  }));
  await fill('categories', categories, (i) => ({ name: `Category ${i}` }));
  await insertRows(db.collection('products'), sized(20_000), (i) => ({
    name: `Product ${i}`,
    about: `Number ${i} of a series, made by hand and packed with care.`,
    price: 100 + (i % 900),
    tags: [`tag${i % 7}`, `tag${7 + (i % 11)}`],
    cost: 40 + (i % 50),
    supplierNote: `Supplier ${i % 90}`,
    shop: shops[(i * 7) % shops.length],
    category: categories[(i * 3) % categories.length],
    seller: users[(i * 13) % users.length],
  }));
}

module.exports = { DEFINITIONS, plainModels, writeCatalogue };
