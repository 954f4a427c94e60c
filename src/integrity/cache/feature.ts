import type { Feature } from '../../mongoose/pipeline/feature';
import type { AnyModel } from '../../mongoose/types';
import { isDefined, settingsOf } from '../../schema/fields';
import { SOURCE_MARK } from './check';
import { fillingCopies } from './documents';
import { followersOf } from './followers';
import { hasDerivedFields, syncCacheFields } from './job';
import { registerCaches } from './loading';
import { keepCopiesFresh } from './step';

const hasCopies = ({ schema }: AnyModel): boolean => settingsOf(schema).cache.length > 0;

export const cachedFields: Feature = {
  statics: { syncCacheFields },
  prepare(model) {
    if (hasCopies(model)) registerCaches(model);
  },
  isNeeded: (model, chain) =>
    chain === 'document'
      ? hasCopies(model)
      : hasDerivedFields(model) || followersOf(model).length > 0,
  document: fillingCopies,
  write: { send: keepCopiesFresh },
};

/** For a plain Mongoose model, which has no copies of its own. */
export const cacheSources: Feature = {
  statics: { [SOURCE_MARK]: () => true },
  isNeeded: (model) => !isDefined(model.schema) && followersOf(model).length > 0,
  write: { send: keepCopiesFresh },
};
