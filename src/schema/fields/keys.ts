// A model's key, where it is not the ObjectId that Mongoose makes.
import type { Schema } from 'mongoose';
import { KEY_TYPES } from '../../mongoose/document-ids';
import { hasDefault } from '../../mongoose/schemas';
import type { ModelSpec } from './model-spec';
import type { ReferenceNode, ScalarNode } from './nodes';

/** Whether each row has to be given its key, since nothing makes one. */
export function needsKey(schema: Schema): boolean {
  const key = schema.paths._id;
  return (
    !!key && key.instance !== 'ObjectId' && KEY_TYPES.includes(key.instance) && !hasDefault(key)
  );
}

/** The model's attribute `id`, which JSON shows in place of the key. */
export function ownIdOf({ root }: ModelSpec): ScalarNode | ReferenceNode | undefined {
  const node = root.fields.get('id');
  return node && 'type' in node ? node : undefined;
}

export function keyNodeOf({ root }: ModelSpec): ScalarNode | ReferenceNode | undefined {
  const node = root.fields.get('_id');
  return node && 'type' in node ? node : undefined;
}

/** The key, if a request to create gives it, as `id`. */
export const givenKeyOf = (spec: ModelSpec): ScalarNode | ReferenceNode | undefined =>
  needsKey(spec.schema) && !spec.schema.paths.id ? keyNodeOf(spec) : undefined;
