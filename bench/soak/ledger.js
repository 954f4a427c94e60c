// What the workers tried and were told, in a file that outlives them.
const fs = require('node:fs');
const { modeldef, mongoose } = require('../support/project');
const { Refusal } = require('./rest');

/** The errors that a failover may bring. They leave open whether the write was made. */
const isOutage = (error) =>
  error instanceof mongoose.mongo.MongoError ||
  error instanceof mongoose.Error.MongooseServerSelectionError ||
  error instanceof modeldef.OperationPendingError ||
  (error instanceof modeldef.MigrationError && !!error.cause && isOutage(error.cause)) ||
  /stalled and was taken back/.test(error.message);

const isRefusal = (error) =>
  error instanceof modeldef.UniqueConstraintError ||
  (error instanceof modeldef.ValidationError && error.issues[0].type === 'reference') ||
  (error instanceof Refusal && error.status === 400 && error.message.includes('"reference"'));

function openLedger(file) {
  const descriptor = fs.openSync(file, 'a');
  const note = (entry) => fs.writeSync(descriptor, `${JSON.stringify(entry)}\n`);

  /** Runs a write that gives `fields` to the rows `ids`. Resolves to whether it was acknowledged. */
  async function write(kind, Model, ids, fields, action) {
    const entry = { kind, model: Model.modelName, ids: [ids].flat(), fields };
    note({ ...entry, state: 'tried' });
    try {
      await action();
      note({ ...entry, state: 'acknowledged' });
      return true;
    } catch (error) {
      if (!isRefusal(error)) throw error;
      note({ ...entry, state: 'refused' });
      return false;
    }
  }
  const fail = (error) =>
    note(isOutage(error) ? { state: 'outage' } : { state: 'fault', stack: error.stack });
  return { note, write, fail };
}

function readLedger(file) {
  return fs
    .readFileSync(file, 'utf8')
    .split('\n')
    .filter(Boolean)
    .map((line) => JSON.parse(line));
}

/**
 * The values that each field of each row may hold: the last that was acknowledged, or a later one
 * whose answer never came. Undefined stands for a row or a field that is not there.
 */
function allowedValues(entries) {
  const rows = new Map();
  for (const { model, ids = [], fields, state } of entries) {
    for (const id of ids) {
      if (!rows.has(id)) rows.set(id, { model, id, allowed: {} });
      const { allowed } = rows.get(id);
      for (const [field, value] of Object.entries(fields)) {
        allowed[field] ??= [undefined];
        if (state === 'tried') allowed[field].push(value);
        else if (state === 'refused') allowed[field].pop();
        else allowed[field] = [value];
      }
    }
  }
  return [...rows.values()];
}

module.exports = { allowedValues, openLedger, readLedger };
