import mongoose, { type Schema } from 'mongoose';
import type { Row } from '../base/values';
import { hookListsOf } from '../mongoose/hook-lists';
import { isOwnPart, markAsOwn } from '../mongoose/own-parts';
import { isDefined } from '../schema/fields';
import { indexesOf, isAutomatic } from '../schema/indexes';

function partsOf(schema: Schema): unknown[] {
  const parts = Object.values<unknown>(schema.methods).concat(Object.values(schema.statics));
  for (const lists of hookListsOf(schema)) {
    for (const hooks of lists.values()) for (const { fn } of hooks) parts.push(fn);
  }
  return parts;
}

/** Runs `addFeatures`, and notes what it added, so that it can be left out of a subdocument. */
export function trackFeatures(schema: Schema, addFeatures: () => void): void {
  const before = new Set(partsOf(schema));
  addFeatures();
  markAsOwn(partsOf(schema).filter((part) => !before.has(part)));
}

/** A copy of a schema for use as a subdocument, which has no deletion state and none of our methods. */
export function embeddable(schema: Schema): Schema {
  const copy = schema instanceof mongoose.Schema ? schema.clone() : schema;
  if (!isDefined(schema)) return copy;

  for (const members of [copy.methods, copy.statics] as Row[]) {
    for (const [name, member] of Object.entries(members))
      if (isOwnPart(member)) delete members[name];
  }
  for (const lists of hookListsOf(copy)) {
    for (const [name, hooks] of lists)
      lists.set(
        name,
        hooks.filter(({ fn }) => !isOwnPart(fn)),
      );
  }
  for (const { name, options, where } of indexesOf(schema)) {
    if (isAutomatic(name) || (options.unique && where?.deleted === false)) copy.removeIndex(name);
  }
  return copy.remove(['deleted', 'deletedAt']);
}
