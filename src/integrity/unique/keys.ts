import { ValidationError } from '../../base/errors';
import { isObjectId, type Row } from '../../base/values';
import type { AnyModel } from '../../mongoose/types';
import { needsKey } from '../../schema/fields';

/** Refuses a new row with no key, where nothing makes one. */
export function assertHasKey({ schema }: AnyModel, { _id: key }: Row): void {
  // The driver, and the steps that need an id early, give a row without one an ObjectId.
  if (!needsKey(schema) || (key !== undefined && key !== null && !isObjectId(key))) return;
  const leaf = { type: 'required', message: 'Value is required.' };
  throw new ValidationError([{ path: ['id'], leaf, predicate: 'is required.' }]);
}
