import mongoose, { type Schema } from 'mongoose';
import type { Row } from '../base/values';
import { hookListsOf } from '../mongoose/hook-lists';
import { isLibraryFunction } from '../mongoose/library-functions';
import { isDefined } from '../schema/fields';
import { indexesOf, isAutomatic } from '../schema/indexes';

/** A copy of a schema for use as a subdocument, which has no deletion state and none of our methods. */
export function embeddable(schema: Schema): Schema {
  const copy = schema instanceof mongoose.Schema ? schema.clone() : schema;
  if (!isDefined(schema)) return copy;

  for (const members of [copy.methods, copy.statics] as Row[]) {
    for (const [name, member] of Object.entries(members))
      if (isLibraryFunction(member)) delete members[name];
  }
  for (const lists of hookListsOf(copy)) {
    for (const [name, hooks] of lists)
      lists.set(
        name,
        hooks.filter(({ fn }) => !isLibraryFunction(fn)),
      );
  }
  for (const { name, options, where } of indexesOf(schema)) {
    if (isAutomatic(name) || (options.unique && where?.deleted === false)) copy.removeIndex(name);
  }
  return copy.remove(['deleted', 'deletedAt']);
}
