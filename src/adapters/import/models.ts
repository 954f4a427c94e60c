// Makes definitions of plain Mongoose models.
import isDeepEqual from 'lodash/isEqual';
import mapValues from 'lodash/mapValues';
import pickBy from 'lodash/pickBy';
import uniqWith from 'lodash/uniqWith';
import type { Schema } from 'mongoose';
import { isRecord, textOf, type Row } from '../../base/values';
import type { SchemaIndex } from '../../mongoose/indexes';
import { optionsOfSchema } from '../../mongoose/plain-schemas';
import type { AnyModel } from '../../mongoose/types';
import { describeIndex, takesCollation, type IndexDescription } from '../../schema/indexes';
import {
  timestampsKeyFor,
  valueSketch,
  writeDefinitions,
  type Findings,
  type ModelSketch,
  type Note,
  type NoteTaker,
} from '../sketch';
import { builtInsOf } from './built-ins';
import { readSchema } from './fields';
import type { SchemaPosition } from './reading';
import { noteOption } from './schema-code';

const DIRECTIONS: Row = { true: 1, 1: 1, asc: 1, ascending: 1, '-1': -1, desc: -1, descending: -1 };

function readIndexes(schema: Schema): IndexDescription[] {
  const collation = schema.get('collation');
  return (schema.indexes() as SchemaIndex[]).map(([given, options]) => {
    const keys = mapValues(given, (direction) => DIRECTIONS[textOf(direction)] ?? direction);
    const all = { ...(collation && takesCollation(keys) && { collation }), ...options };
    return describeIndex(
      keys,
      pickBy(all, (value) => value !== undefined && value !== null),
    );
  });
}

function timestampNamesOf(schema: Schema): Record<'createdAt' | 'updatedAt', string | false> {
  const { timestamps } = optionsOfSchema(schema);
  const nameOf = (key: string): string | false => {
    const given = isRecord(timestamps) ? (key in timestamps ? timestamps[key] : true) : timestamps;
    return typeof given === 'string' ? given : !!given && key;
  };
  return { createdAt: nameOf('createdAt'), updatedAt: nameOf('updatedAt') };
}

/** What code has put on the model itself, past its schema. */
function noteModelMembers(model: AnyModel, { note, builtIns }: SchemaPosition): void {
  const { statics, methods } = model.schema as { statics: Row; methods: Row };
  for (const [kind, holder, declared] of [
    ['statics', model, statics],
    ['methods', model.prototype, methods],
  ] as const) {
    for (const [name, { value }] of Object.entries(
      Object.getOwnPropertyDescriptors(holder as object),
    )) {
      if (typeof value !== 'function' || name in declared || builtIns.isModelMember(name)) continue;
      note('', `A function on the model. In extend: schema.${kind}.${name} = …`);
    }
  }
}

function sketchOf(model: AnyModel, note: NoteTaker): ModelSketch {
  const schema = model.schema;
  const reading: SchemaPosition = {
    builtIns: builtInsOf(model.base),
    note,
    path: '',
    code: 'schema',
    parents: [],
  };
  const { versionKey, minimize, timestamps } = optionsOfSchema(schema);
  const { createdAt, updatedAt } = timestampNamesOf(schema);
  const fields = readSchema(schema, reading, {
    ...(createdAt && { [createdAt]: valueSketch('Date', { immutable: true }) }),
    ...(updatedAt && { [updatedAt]: valueSketch('Date') }),
    ...(typeof versionKey === 'string' && { [versionKey]: valueSketch('Number') }),
  });
  if (isRecord(timestamps) && timestamps.currentTime) noteOption('timestamps', timestamps, reading);
  if (!schema.path('_id') && !fields.has('_id'))
    note('_id', 'The schema has no key. The definition has an ObjectId.');
  noteModelMembers(model, reading);
  return {
    name: model.modelName,
    collection: model.collection.collectionName,
    storage: {
      softDelete: false,
      ...timestampsKeyFor(createdAt, updatedAt),
      ...(!minimize && { minimize: false }),
      ...(versionKey !== '__v' && { versionKey: (versionKey as string) || false }),
    },
    fields,
    indexes: readIndexes(schema),
    note,
  };
}

/** A discriminator gets no definition: it is listed with its base. */
export function importModels(models: readonly AnyModel[]): Findings {
  const notes: Note[] = [];
  const sketches = new Map<string, ModelSketch>();
  for (const model of models.filter(({ baseModelName }) => !baseModelName)) {
    const { modelName, collection } = model;
    const note: NoteTaker = (path, message) => void notes.push({ model: modelName, path, message });
    if (!sketches.has(modelName)) sketches.set(modelName, sketchOf(model, note));
    else
      note(
        '',
        `Another connection has a model of this name, on "${collection.collectionName}". Only the first is written.`,
      );
  }
  return {
    definitions: writeDefinitions([...sketches.values()]),
    notes: uniqWith(notes, isDeepEqual),
  };
}
