const fs = require('node:fs');
const path = require('node:path');
const { loadModelDir, migrate } = require('modeldef');
const mongoose = require('mongoose');
const { planMigration } = require('../../../dist/adapters/migrations');
const { useConnections } = require('../../support/database');
const { modeldef, uriOf, useProjects } = require('../cli/support');

const PASSIVE = { autoIndex: false, autoCreate: false };

/** A folder of definitions and their migrations, with a database. It plans in this process, which is quicker. */
class Project {
  constructor(root, connection, server) {
    Object.assign(this, { root, connection, server, db: connection.db });
    this.dir = path.join(root, 'migrations');
  }

  /** Replaces the definitions, and loads them as the application would. */
  define(definitions, options) {
    const folder = path.join(this.root, 'defs');
    fs.rmSync(folder, { recursive: true, force: true });
    fs.mkdirSync(path.join(folder, 'parts'), { recursive: true });
    for (const [name, definition] of Object.entries(definitions))
      fs.writeFileSync(path.join(folder, `${name}.json`), JSON.stringify(definition));
    this.connection.deleteModel(/./);
    const { connection } = this;
    return (this.models = loadModelDir(folder, { connection, onWarning() {}, ...options }));
  }

  async plan(definitions, options) {
    if (definitions) this.define(definitions);
    const result = await planMigration(Object.values(this.models), { dir: this.dir, ...options });
    if (result.file) this.file = path.resolve(result.file);
    return result;
  }

  /** Changes the text of the last migration. */
  edit(from, to, file = this.file) {
    const text = fs.readFileSync(file, 'utf8');
    expect(text.replace(from, to)).not.toBe(text);
    fs.writeFileSync(file, text.replace(from, to));
  }

  fillIn = (value) => this.edit('undefined /* fill in */', JSON.stringify(value));

  buildIndexes = () => Promise.all(Object.values(this.models).map((it) => it.createIndexes()));

  /** Rows get the ids 1, 2 and so on, and are live unless they say otherwise. */
  insert = (name, rows) =>
    this.db
      .collection(name)
      .insertMany(rows.map((row, i) => ({ _id: idAt(i + 1), deleted: false, ...row })));

  rows = (name) =>
    this.db
      .collection(name)
      .find({}, { sort: { _id: 1 }, projection: { _id: 0, deleted: 0 } })
      .toArray();

  up = (options) => migrate(this.connection, { dir: this.dir, ...options });

  run = (...args) =>
    modeldef(this.root, args, { MONGODB_URI: uriOf(this.connection, this.server) });

  /** Every row and index, but for the times in the record of migrations. */
  async dump() {
    const dump = {};
    for (const collection of await this.db.collections()) {
      const name = collection.collectionName;
      const projection = { startedAt: 0, finishedAt: 0 };
      const rows = await collection.find({}, { sort: { _id: 1 }, projection }).toArray();
      const indexes = (await collection.indexes()).sort((a, b) => a.name.localeCompare(b.name));
      if (rows.length > 0 || indexes.length > 1) dump[name] = { rows, indexes };
    }
    return dump;
  }

  /** Resolves to the message with which `up` stops, once it is sure that nothing was written. */
  async refusal(options) {
    const before = await this.dump();
    const error = await this.up(options).then(
      () => Promise.reject(new Error('Expected the migration to stop.')),
      (reason) => reason,
    );
    if (error.code !== 'MIGRATION_STOPPED') throw error;
    expect(await this.dump()).toEqual(before);
    return error.message;
  }
}

const idAt = (n) => new mongoose.Types.ObjectId(n.toString(16).padStart(24, '0'));

/** Returns a function that starts a project, with the first snapshot of its definitions. */
function useMigrationProjects() {
  const [newFolder, connect] = [useProjects(), useConnections()];
  return async (definitions, server = 'standalone') => {
    const project = new Project(newFolder({}), await connect(server, PASSIVE), server);
    await project.plan(definitions);
    return project;
  };
}

/** The definitions of one model, whose collection is `items`. */
const item = (attributes, rest) => ({ Item: { attributes, ...rest } });

module.exports = { idAt, item, useMigrationProjects };
