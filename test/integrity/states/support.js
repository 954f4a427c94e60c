const { defineModel } = require('../../support/models');

const ACTIONS = {
  publish: { from: ['draft'], to: 'live' },
  archive: { from: ['draft', 'live'], to: 'archived' },
};

const machine = (actions = ACTIONS, options = {}) => ({
  type: 'String',
  states: { initial: 'draft', actions },
  ...options,
});

const definePost = (options) =>
  defineModel({ attributes: { title: 'String', status: machine() } }, options);

const storedOf = (doc) => doc.constructor.collection.findOne({ _id: doc._id });

module.exports = { ACTIONS, definePost, machine, storedOf };
