import type { Schema } from 'mongoose';
import { addStatics, onCompile } from '../../mongoose/schemas';
import { addWriteStep, writeGateway } from '../../mongoose/writes/gateway';
import { routeWrites } from '../../mongoose/writes/routing';
import { settingsOf } from '../../schema/fields';
import { reportsWrites, SOURCE_MARK } from './check';
import { fillAfterOtherHooks, fillDocuments } from './documents';
import { syncCacheFields } from './job';
import { admit } from './loading';
import { keepCopiesFresh } from './step';

export function applyCache(schema: Schema): void {
  // Any model may turn out to be the source of another's copies.
  addWriteStep(schema, keepCopiesFresh);
  addStatics(schema, { syncCacheFields });
  if (settingsOf(schema).cache.length > 0) fillDocuments(schema);
  onCompile(schema, (model) => {
    // A discriminator may have none but those of its base.
    if (settingsOf(model.schema).cache.length === 0) return;
    admit(model);
    fillAfterOtherHooks(model);
  });
}

/**
 * A plugin for a plain Mongoose schema, so that synced cached fields follow its writes.
 *
 * @example
 * const schema = new mongoose.Schema({ name: String });
 * mongoose.model('Brand', schema.plugin(cacheSource));
 */
export function cacheSource(schema: Schema): void {
  if (reportsWrites(schema)) return;
  addStatics(schema, { [SOURCE_MARK]: () => true });
  routeWrites(schema, writeGateway);
  addWriteStep(schema, keepCopiesFresh);
}
