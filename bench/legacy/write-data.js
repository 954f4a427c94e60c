// Writes a small shop with the real @bedrockio/model 0.11.0, and keeps the dump for test/migrating/.
// Run it with Node, after `npm install` at the root and in bench/.
const { randomBytes } = require('node:crypto');
const fs = require('node:fs');
const path = require('node:path');
const { loadModelDir } = require('@bedrockio/model');
const mongoose = require('mongoose');
const { startMongod } = require('../../scripts/mongod');

const FIXTURES = path.join(__dirname, '../../test/migrating/fixtures');

async function write({ User, Profile, Shop, Product, Image }) {
  // A cascade over three levels, past a product that was deleted on its own.
  const profile = await Profile.create({ name: 'bio' });
  const ann = await User.create({ name: 'ann', email: 'ann@example.com', profile });
  const teas = await Shop.create({ name: 'teas', owner: ann });
  const images = [await Image.create({ name: 'photo' })];
  await Product.create({ name: 'green', sku: 'T-1', shop: teas, images });
  await (await Product.create({ name: 'old', sku: 'T-2', shop: teas })).delete();
  await ann.delete();

  // A unique value that a deleted row and a live one share, and rows with none.
  await (await User.create({ name: 'former', email: 'bob@example.com' })).delete();
  const bob = await User.create({ name: 'bob', email: 'bob@example.com' });
  const pots = await Shop.create({ name: 'pots', owner: bob });
  await Product.create({ name: 'mug', shop: pots });

  // Writes that this release does not cache: one copy is stale afterwards, and one absent.
  await Product.insertMany([{ name: 'jug', shop: pots }]);
  await Shop.updateOne({ _id: pots._id }, { name: 'pottery' });
}

async function dump(models) {
  const data = {};
  for (const { collection } of Object.values(models))
    data[collection.name] = await collection.find().sort('_id').toArray();
  return mongoose.mongo.BSON.EJSON.stringify(data, null, 2);
}

async function main() {
  const server = await startMongod({ standalone: true });
  try {
    const dbName = `modeldef_test_${randomBytes(6).toString('hex')}`;
    await mongoose.connect(server.uri, { dbName });
    const models = loadModelDir(path.join(FIXTURES, 'definitions'));
    await write(models);
    fs.writeFileSync(path.join(FIXTURES, 'dump.json'), `${await dump(models)}\n`);
  } finally {
    await mongoose.disconnect();
    await server.stop();
  }
}

main();
