const assert = require('node:assert/strict');
const { insertRows, plainSchema } = require('../support/stage');

const WORDS = 2003;
const limit = 50;

/** Only a word's start has a "q", so a search for substrings finds what one for prefixes does. */
const stemAt = (i) => `q${(i % WORDS).toString(16).padStart(3, '0')}`;

const textOf = (rows, total) =>
  JSON.stringify({
    data: rows.map(({ _id, name, createdAt, updatedAt }) => ({
      id: _id.toHexString(),
      name,
      createdAt,
      updatedAt,
    })),
    meta: { total, skip: 0, limit },
  });

async function prepare({ db, plain, bedrock, load, sized }) {
  const items = db.collection('items');
  await insertRows(items, sized(200_000), (i) => {
    const words = [...new Set([i, i * 7 + 1, i * 13 + 2].map((n) => `${stemAt(n)}ware`))];
    return { name: words.join(' '), _words: words };
  });
  const definition = { attributes: { name: 'String' }, search: { fields: ['name'] } };
  const { Item } = await load({
    Item: { ...definition, search: { fields: ['name'], mode: 'prefix' } },
  });

  /** Each contender goes through the same keywords, in the same order. */
  const contender = (run) => {
    let turn = 0;
    return { before: () => stemAt(turn++), run };
  };
  const byWords = (count, find) =>
    contender(async (keyword) => {
      const filter = { _words: new RegExp(`^${keyword}`), deleted: false };
      return textOf(...(await Promise.all([find(filter), count.countDocuments(filter)])));
    });
  const page = { sort: { _id: 1 }, limit };
  const projection = { _words: 0, deleted: 0 };
  const byMongoose = (lean) => {
    const Plain =
      plain.models.Item ?? plain.model('Item', plainSchema({ name: String, _words: [String] }));
    return byWords(Plain, (filter) => Plain.find(filter, projection, { ...page, lean }));
  };
  const sort = { field: '_id', order: 'asc' };
  return {
    contenders: {
      driver: () =>
        byWords(items, (filter) => items.find(filter, { ...page, projection }).toArray()),
      modeldef: () =>
        contender(async (keyword) =>
          JSON.stringify(await Item.search({ keyword, sort }).serialize()),
        ),
      mongoose: () => byMongoose(false),
      'mongoose-lean': () => byMongoose(true),
      bedrock: () => {
        const Old = bedrock.load(definition, 'Item');
        return contender(async (keyword) => JSON.stringify(await Old.search({ keyword, sort })));
      },
    },
    outcome(text) {
      const found = JSON.parse(text);
      assert(found.data.length > 0);
      return found;
    },
  };
}

module.exports = {
  name: 'keyword',
  title: 'a keyword among 200,000 rows',
  baseline: 'driver',
  ceiling: 1.5,
  aim: 1.1,
  prepare,
};
