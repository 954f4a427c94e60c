// Tells whether a registered model is what its definition would build now.
import cloneDeepWith from 'lodash/cloneDeepWith';
import isEqual from 'lodash/isEqual';
import type { Schema } from 'mongoose';
import { oncePer } from '../base/memo';
import type { Row } from '../base/values';
import { baseSchemaOf } from '../mongoose/indexes';
import { settingsOf, type Recipe } from '../schema/fields';
import type { Extension, ResolvedOptions } from './options';

/** A function counts by its text, since code that runs again makes it anew. */
const snapshotOf = (options: Row): Row =>
  cloneDeepWith(options, (value) =>
    typeof value === 'function' ? String(value) : undefined,
  ) as Row;

const snapshotOfShared = oncePer((options: ResolvedOptions): Row => {
  const { roles, denyByDefault = false, queryGuard, limits, defaults = {} } = options;
  const { rules, checkReferences = false } = options;
  return {
    limits,
    ...snapshotOf({ roles, denyByDefault, rules, checkReferences, queryGuard, defaults }),
  };
});

export function recipeOf(content: unknown, options: ResolvedOptions, extend?: Extension): Recipe {
  return {
    content,
    options: { ...snapshotOfShared(options), extend: extend && snapshotOf({ extend }).extend },
  };
}

/** The one place in a definition where the order of keys has a meaning. */
function indexKeysOf(schema: Schema): string[][] {
  const { indexes = [], shardKey = {} } = settingsOf(schema);
  return [shardKey, ...indexes.map(({ fields }) => fields)].map((keys) => Object.keys(keys));
}

/** How the schema of a registered model differs from a new one, as the end of a sentence. */
export function stalenessOf(registered: Schema, fresh: Schema): string | undefined {
  const [before, now] = [settingsOf(registered).recipe, settingsOf(fresh).recipe];
  if (!before || !now) return 'as a plain Mongoose model';
  const isReordered =
    !baseSchemaOf(registered) && !isEqual(indexKeysOf(registered), indexKeysOf(fresh));
  if (isReordered || !isEqual(before.content, now.content)) return 'from another definition';
  const changed = Object.keys(now.options).find(
    (name) => !isEqual(before.options[name], now.options[name]),
  );
  return changed && `with another value of the option "${changed}"`;
}
