// Makes definitions of the collections of a database. It only reads.
import omit from 'lodash/omit';
import omitBy from 'lodash/omitBy';
import sortBy from 'lodash/sortBy';
import type { mongo } from 'mongoose';
import { isRecord, type Row } from '../../base/values';
import type { Storage } from '../../schema/definition';
import { describeListed, type IndexDescription } from '../../schema/indexes';
import {
  addSketch,
  sketchAt,
  timestampsKeyFor,
  valueSketch,
  writeDefinitions,
  type Findings,
  type ModelSketch,
  type Note,
  type NoteTaker,
} from '../sketch';
import { inferFields, type Inference } from './fields';
import { modelNameFor } from './names';
import { findReferences, type PulledCollection } from './references';
import { addRow, isPlainKey, MAX_ROOT_KEYS, ValueStats } from './value-stats';

export interface PullOptions {
  /** The number of rows to read of each collection. */
  sample: number;
  /** It may throw, to stop the work. */
  onProgress?: (label: string, done: number, total: number) => void;
}

/** MongoDB's own, those of field encryption, and ours. */
const INTERNAL_COLLECTION = /^(system\.|enxcol_\.|_?modeldef_)/;
const CREATED =
  /^(created(_?(at|on|date|time))?|date_?created|creation_?(date|time)|inserted_?at)$/i;
const UPDATED = /^((last_?)?(updated|modified)(_?(at|on|date|time))?|date_?(updated|modified))$/i;
const UNAUTHORIZED = 13;
const BATCH_SIZE = 200;

/** What the server fills into the collation of an index. */
const USUAL_COLLATION: Row = {
  caseLevel: false,
  caseFirst: 'off',
  strength: 3,
  numericOrdering: false,
  alternate: 'non-ignorable',
  maxVariable: 'punct',
  normalization: false,
  backwards: false,
};

async function sampleRows(
  collection: mongo.Collection,
  { sample, onProgress }: PullOptions,
): Promise<ValueStats> {
  const total = await collection.estimatedDocumentCount();
  const options = { promoteValues: false, bsonRegExp: true, batchSize: BATCH_SIZE };
  const rows =
    total > sample
      ? collection.aggregate([{ $sample: { size: sample } }], { ...options, allowDiskUse: true })
      : collection.find({}, { ...options, limit: sample });
  const stats = new ValueStats();
  for await (const row of rows) {
    if (stats.objects % BATCH_SIZE === 0)
      onProgress?.(collection.collectionName, stats.objects, Math.min(total, sample));
    addRow(stats, row);
  }
  return stats;
}

function readIndex(listed: Row): IndexDescription {
  const { collation } = listed;
  if (!isRecord(collation)) return describeListed(listed);
  const own = omitBy(omit(collation, 'version'), (value, key) => USUAL_COLLATION[key] === value);
  return describeListed({ ...listed, collation: own });
}

/** Takes the fields that Mongoose keeps by itself out of `stats`, and says their names. */
function takeOwnFields({ fields }: ValueStats): Storage {
  const take = (name: RegExp, type: string, usual: string): string | false => {
    const keys = [...fields]
      .filter(([key, { types }]) => name.test(key) && [...types].join() === type)
      .map(([key]) => key);
    const key = keys.includes(usual) ? usual : keys[0];
    return key !== undefined && fields.delete(key) && key;
  };
  if ([...(fields.get('_id')?.types ?? [])].join() === 'ObjectId' && !fields.has('id'))
    fields.delete('_id');
  return {
    ...timestampsKeyFor(take(CREATED, 'Date', 'createdAt'), take(UPDATED, 'Date', 'updatedAt')),
    ...(!take(/^__v$/, 'integer', '__v') && { versionKey: false }),
  };
}

/** An index may be on a field so rare that no sampled row has it. */
function addIndexedFields({ fields, indexes, note }: ModelSketch, ownFields: string[]): void {
  const paths = indexes.flatMap(({ paths: keys, where = {} }) => [...keys, ...Object.keys(where)]);
  for (const path of paths.map((key) => key.replace(/\.?\$\*\*$/, ''))) {
    if (ownFields.includes(path) || !path.split('.').every(isPlainKey) || sketchAt(fields, path))
      continue;
    addSketch(fields, path, valueSketch('Mixed'));
    if (sketchAt(fields, path))
      note(path, 'It has an index, but no sampled row has it, so it is Mixed.');
  }
}

async function pullCollection(
  collection: mongo.Collection,
  name: string,
  note: NoteTaker,
  options: PullOptions,
): Promise<PulledCollection> {
  const stats = await sampleRows(collection, options);
  const indexes = (await collection.indexes()).map((index) => readIndex(index));
  if (stats.objects === 0) note('', 'The collection is empty, so its fields are not known.');
  if (stats.fields.size >= MAX_ROOT_KEYS)
    note('', `Its rows have ${MAX_ROOT_KEYS} keys or more. The others stay stored.`);
  const seen = [...stats.fields.keys()];
  const storage: Storage = { softDelete: false, ...takeOwnFields(stats) };
  const ownFields = ['_id', ...seen.filter((key) => !stats.fields.has(key))];
  const inference: Inference = { note, candidates: [], storesEmptyObjects: false };
  const fields = inferFields(stats, '', inference);
  const key = fields.get('_id');
  if (key?.kind === 'value' && key.type === 'ObjectId') fields.delete('_id');
  if (stats.fields.get('_id')?.objects)
    note('_id', 'The key is an object, which JSON does not show. Read it as doc._id.');
  if (inference.storesEmptyObjects) storage.minimize = false;
  const sketch = { name, collection: collection.collectionName, storage, fields, indexes, note };
  addIndexedFields(sketch, ownFields);
  return {
    collection,
    sketch,
    candidates: inference.candidates,
    hasKeyIndex: indexes.some((index) => index.name === '_id_'),
  };
}

function noteCollectionOptions({ options = {} }: mongo.CollectionInfo, note: NoteTaker): void {
  for (const option of ['capped', 'timeseries', 'collation', 'validator'])
    if (options[option])
      note('', `The collection has the option "${option}", which stays with the server.`);
}

export async function pullDatabase(database: mongo.Db, options: PullOptions): Promise<Findings> {
  const listed = (await database
    .listCollections()
    .toArray()
    .catch((error: { code?: number }) => {
      // A user who may read only some collections may list only their names.
      if (error.code !== UNAUTHORIZED) throw error as Error;
      return database
        .listCollections({}, { nameOnly: true, authorizedCollections: true })
        .toArray();
    })) as mongo.CollectionInfo[];
  const notes: Note[] = [];
  const names = new Set<string>();
  const pulled: PulledCollection[] = [];
  for (const info of sortBy(listed, 'name')) {
    if (info.type === 'view' || INTERNAL_COLLECTION.test(info.name)) continue;
    const model = modelNameFor(info.name, names);
    const note: NoteTaker = (path, message) => void notes.push({ model, path, message });
    noteCollectionOptions(info, note);
    pulled.push(await pullCollection(database.collection(info.name), model, note, options));
  }
  await findReferences(pulled, (done) =>
    options.onProgress?.('Looking for references', done, pulled.length),
  );
  return { definitions: writeDefinitions(pulled.map(({ sketch }) => sketch)), notes };
}
