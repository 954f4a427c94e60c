// For --require. Holds a rebuild where the old index is gone, until the collection `signals` has a
// row: that moment is otherwise too short for a busy machine to be sure of seeing it.
const { Collection } = require('mongoose').mongo;
const { waitUntil } = require('../../support/wait');

const { dropIndex } = Collection.prototype;

Collection.prototype.dropIndex = async function (...args) {
  const result = await dropIndex.apply(this, args);
  await waitUntil(() => this.db.collection('signals').findOne());
  return result;
};
