// The features that a plain Mongoose schema can have.
import type { Schema } from 'mongoose';
import { cacheSources } from '../integrity/cache';
import { guardedQueries } from '../integrity/query-guard';
import { isSchema } from '../mongoose/schemas';
import { checkGuardOptions, isDefined, type QueryGuardOptions } from '../schema/fields';
import { addFeatures } from './pipeline';

/**
 * The query guard, with `Model.checkQuery`, as a plugin for any Mongoose schema.
 *
 * @example
 * schema.plugin(queryGuard({ mode: 'throw' }));
 */
export function queryGuard(options?: QueryGuardOptions): (schema: Schema) => void;
export function queryGuard(schema: Schema, options?: QueryGuardOptions): void;
export function queryGuard(
  first?: Schema | QueryGuardOptions,
  second?: QueryGuardOptions,
): ((schema: Schema) => void) | void {
  if (isSchema(first)) return queryGuard(second)(first);
  checkGuardOptions(first);
  return (schema) => {
    addFeatures(schema, [guardedQueries]);
    if (first) schema.static('_queryGuard', () => first);
  };
}

/**
 * A plugin for a plain Mongoose schema, so that synced cached fields follow its writes.
 *
 * @example
 * const schema = new mongoose.Schema({ name: String });
 * mongoose.model('Brand', schema.plugin(cacheSource));
 */
export function cacheSource(schema: Schema): void {
  if (!isDefined(schema)) addFeatures(schema, [cacheSources]);
}
