const mongoose = require('mongoose');
const { commandsOf } = require('../support/database');

const rowOf = (Model, _id) => Model.collection.findOne({ _id });

/** Stores a row as other code would, and resolves to its id. */
async function insert(Model, values) {
  const stamps = { createdAt: new Date(0), updatedAt: new Date(0), deleted: false, __v: 0 };
  const row = { _id: new mongoose.Types.ObjectId(), ...stamps, ...values };
  return (await Model.collection.insertOne(row)).insertedId;
}

/** The documented route, on a model or on `Model.as`. Resolves to the document. */
async function edit(model, id, body, { options, context, load = (query) => query } = {}) {
  const document = await load(model.findById(id));
  const changes = await model.getUpdateValidation(options).validate(body, { ...context, document });
  return document.assign(changes).save();
}

const WRITES = ['insert', 'update', 'findAndModify', 'delete'];

const writesOf = async (action) =>
  (await commandsOf(action))
    .filter(({ name }) => WRITES.includes(name))
    .map(({ command }) => JSON.stringify(command.updates ?? command));

module.exports = { edit, insert, rowOf, writesOf };
