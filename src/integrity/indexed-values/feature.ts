import { isBulkSave } from '../../mongoose/collections';
import { variantsOf } from '../../mongoose/discriminators';
import type { Feature } from '../../mongoose/pipeline/feature';
import { indexesOf } from '../../schema/indexes';
import { dropMissingPlaces, keepDefaultsUnsaved } from './missing-places';
import { translateRefusal } from './refusals';

/** For models with a 2dsphere or a text index, which can refuse a row. */
export const indexedValues: Feature = {
  isNeeded: (model, chain) =>
    [model, ...variantsOf(model)].some(({ schema }) =>
      indexesOf(schema).some(
        ({ kind }) => kind === 'geo' || (kind === 'text' && chain === 'write'),
      ),
    ),
  document: { afterSaveHooks: keepDefaultsUnsaved },
  write: {
    async send(batch, next) {
      dropMissingPlaces(batch);
      try {
        return await next();
      } catch (error) {
        // Only on the driver's own error does `bulkSave` mark the documents that it did save.
        throw isBulkSave(batch.options) ? error : translateRefusal(batch, error);
      }
    },
  },
};
