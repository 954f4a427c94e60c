// The rows of a model whose key is a String, a Number or a UUID that nothing makes.
import type { Schema } from 'mongoose';
import { ValidationError } from '../base/errors';
import { isObjectId } from '../base/values';
import { dataOf } from '../mongoose/documents';
import type { Feature } from '../mongoose/pipeline/feature';
import type { AnyDocument } from '../mongoose/types';
import { needsKey } from '../schema/fields';

function assertKey(key: unknown): void {
  // The driver, and the steps that need an id early, give a row without one an ObjectId.
  if (key !== undefined && key !== null && !isObjectId(key)) return;
  const leaf = { type: 'required', message: 'Value is required.' };
  throw new ValidationError([{ path: ['id'], leaf, predicate: 'is required.' }]);
}

function define(schema: Schema): void {
  if (!needsKey(schema) || schema.paths.id) return;
  schema.virtual('id').set(function (this: AnyDocument, id: unknown) {
    if (this.isNew && id !== undefined) this.$set('_id', id);
  });
}

export const givenKeys: Feature = {
  define,
  isNeeded: ({ schema }) => needsKey(schema),
  // After the application's hooks, one of which may make the key.
  document: { afterSaveHooks: (doc) => void (doc.isNew && assertKey(dataOf(doc)._id)) },
  write: {
    send(batch, next) {
      for (const write of batch.writes) if (write.kind === 'insert') assertKey(write.document._id);
      return next();
    },
  },
};
