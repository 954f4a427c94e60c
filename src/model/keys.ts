// The rows of a model whose key is a String, a Number or a UUID that nothing makes.
import type { Schema } from 'mongoose';
import type { Feature } from '../mongoose/pipeline/feature';
import type { AnyDocument } from '../mongoose/types';
import { needsKey } from '../schema/fields';

function define(schema: Schema): void {
  if (!needsKey(schema) || schema.paths.id) return;
  schema.virtual('id').set(function (this: AnyDocument, id: unknown) {
    if (this.isNew && id !== undefined) this.$set('_id', id);
  });
}

/** Lets a new document take its key as `id`, the name that requests and JSON give it. */
export const givenKeys: Feature = { define };
