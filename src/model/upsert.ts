import mongoose from 'mongoose';
import { UniqueConstraintError } from '../errors';
import { modelQuery, resolveSession } from '../mongoose/queries';
import type { AnyDocument, AnyModel, SessionOptions } from '../mongoose/types';
import { equalitiesOf, type Filter } from '../util/filters';
import type { Row } from '../util/values';
import { assign } from './assign';

const MAX_ATTEMPTS = 20;

/** Finds or creates. A caller who loses a race finds the winner's row on the next attempt. */
async function findOrMake(
  model: AnyModel,
  query: Filter,
  fields: Row,
  options: SessionOptions,
  onFound?: (doc: AnyDocument) => Promise<void>,
): Promise<AnyDocument> {
  const session = resolveSession(model, options);
  let conflict: Error | undefined;
  for (let attempt = 1; ; attempt++) {
    const found = (await modelQuery(model, 'findOne', query, null, {
      session,
      readPreference: 'primary',
    })) as AnyDocument | null;
    // The row in the way is not the one that the query asks for.
    if (!found && conflict) throw conflict;
    try {
      const doc = found ?? assign.call(new model(), { ...equalitiesOf(query), ...fields });
      Object.assign(doc.$locals, { created: !found, updated: false });
      await (found ? onFound?.(found) : doc.save({ session }));
      return doc;
    } catch (error) {
      conflict = !found && error instanceof UniqueConstraintError ? error : undefined;
      const lostRace = !!conflict || error instanceof mongoose.Error.VersionError;
      if (!lostRace || session?.inTransaction() || attempt === MAX_ATTEMPTS) throw error;
    }
  }
}

export function upsert(
  this: AnyModel,
  query: Filter,
  given?: Row,
  options: SessionOptions = {},
): Promise<AnyDocument> {
  const fields = given ?? equalitiesOf(query);
  return findOrMake(this, query, fields, options, async (doc) => {
    doc.$locals.updated = assign.call(doc, fields).isModified();
    await doc.save();
  });
}

export function findOrCreate(
  this: AnyModel,
  query: Filter,
  fields: Row = {},
  options: SessionOptions = {},
): Promise<AnyDocument> {
  return findOrMake(this, query, fields, options);
}
