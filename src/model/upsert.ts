import get from 'lodash/get';
import isEqualWith from 'lodash/isEqualWith';
import mapKeys from 'lodash/mapKeys';
import pick from 'lodash/pick';
import mongoose from 'mongoose';
import { ImplementationError } from '../base/errors';
import { equalitiesOf, type Filter } from '../base/filters';
import { joinPath, overlaps } from '../base/paths';
import { idOf, isList, isRecord, keyOf, type Row } from '../base/values';
import { mappingOf } from '../mongoose/discriminators';
import { dataOf, storedIdOf } from '../mongoose/documents';
import { storedRowOf } from '../mongoose/population';
import { modelQuery, resolveSession } from '../mongoose/queries';
import type { AnyDocument, AnyModel, SessionOptions } from '../mongoose/types';
import { askingForDeselected, specOf, storedPath } from '../schema/fields';
import { assign } from './assign';
import { ROW_SOURCE, type RowSource } from './scoped/scoped-model';
import { isUniqueFailure } from './unique-counters';

function undefinedPathIn(value: unknown, path = ''): string | undefined {
  if (value === undefined) return path;
  const entries = isRecord(value) || isList(value) ? Object.entries(value) : [];
  return entries.map(([key, item]) => undefinedPathIn(item, joinPath(path, key))).find(Boolean);
}

/** Finds or creates. A caller who loses a race finds the winner's row on the next attempt. */
async function findOrMake(
  model: AnyModel,
  filter: Filter,
  given: Row | undefined,
  options: SessionOptions,
  onFound?: (doc: AnyDocument, fields: Row) => Promise<void>,
): Promise<AnyDocument> {
  if (!isRecord(filter)) {
    throw new ImplementationError(
      `${model.modelName} needs a filter object to find the row by, such as { email }.`,
    );
  }
  const absent = undefinedPathIn(filter);
  if (absent) {
    throw new ImplementationError(
      `"${absent}" is undefined in the filter, which could then find an unrelated ${model.modelName}. Give it a value, or null.`,
    );
  }
  const spec = specOf(model.schema);
  const query = mapKeys(filter, (_value, path) => storedPath(spec.root, path));
  const fields = given ?? equalitiesOf(query);
  const session = resolveSession(model, options);
  const source = (options as { [ROW_SOURCE]?: RowSource })[ROW_SOURCE] ?? {
    findOne: (...args) => modelQuery(model, 'findOne', ...args),
    build: (values) => new model(values),
  };
  const { guard } = options as Row;
  const read = { session, readPreference: 'primary', ...(guard !== undefined && { guard }) };
  const compared = onFound ? Object.keys(fields) : [];
  const projection = askingForDeselected(spec.root, (path) =>
    compared.some((key) => overlaps(key, path)),
  );
  const make = (): AnyDocument => {
    const values = { ...equalitiesOf(query), ...fields };
    // Only the constructor can choose a discriminator.
    const key = model.discriminators && mappingOf(model)?.key;
    return assign.call(source.build(key ? pick(values, key) : undefined), values);
  };
  let lost: { error: unknown; state: string } | undefined;
  for (;;) {
    const found = (await source.findOne(query, projection, read)) as AnyDocument | null;
    const state = keyOf(
      found && [storedIdOf(found), dataOf(found)[found.schema.get('versionKey') as string]],
    );
    // No one else has written this row, so some other row is in the way.
    if (lost?.state === state) throw lost.error;
    try {
      const doc = found ?? make();
      Object.assign(doc.$locals, { created: !found, updated: false });
      await (found ? onFound?.(found, fields) : doc.save({ session }));
      return doc;
    } catch (error) {
      const mayBeRace = found
        ? error instanceof mongoose.Error.VersionError
        : isUniqueFailure(error);
      if (!mayBeRace || session?.inTransaction()) throw error;
      lost = { error, state };
    }
  }
}

/** Takes back the assignments that only repeat what is stored, with new subdocument ids at most. */
function keepUnchanged(doc: AnyDocument, before: Row): void {
  const after = storedRowOf(doc);
  const madeUp = doc.$getAllSubdocs().filter((subdocument) => subdocument.$isDefault('_id'));
  const madeUpIds = new Set(madeUp.map(idOf));
  const ignoringMadeUpIds = (_old: unknown, value: unknown, key: unknown): true | undefined =>
    (key === '_id' && madeUpIds.has(idOf(value))) || undefined;

  const repeated = doc
    .directModifiedPaths()
    .filter((path) => isEqualWith(get(before, path), get(after, path), ignoringMadeUpIds));
  for (const path of repeated) {
    if (keyOf(get(before, path)) !== keyOf(get(after, path))) doc.$set(path, get(before, path));
    doc.unmarkModified(path);
  }
}

export function upsert(
  this: AnyModel,
  query: Filter,
  given?: Row,
  options: SessionOptions = {},
): Promise<AnyDocument> {
  return findOrMake(this, query, given, options, async (doc, fields) => {
    const before = storedRowOf(doc);
    keepUnchanged(assign.call(doc, fields), before);
    doc.$locals.updated = doc.isModified();
    await doc.save({ session: options.session ?? doc.$session() });
    // A hook may have changed more.
    doc.$locals.updated ||= !isEqualWith(before, storedRowOf(doc));
  });
}

export function findOrCreate(
  this: AnyModel,
  query: Filter,
  fields?: Row,
  options: SessionOptions = {},
): Promise<AnyDocument> {
  return findOrMake(this, query, fields, options);
}
