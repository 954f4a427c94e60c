// Models as a cascade sees them: plain or defined, alone in a collection or among discriminators.
import type { Filter } from '../../base/filters';
import type { Row } from '../../base/values';
import { fromPrimary } from '../../mongoose/collections';
import { modelsOn } from '../../mongoose/connections';
import { mappingOf, variantsOf } from '../../mongoose/discriminators';
import type { AnyModel, Session } from '../../mongoose/types';
import { findModel } from '../../schema/fields';

export const discriminatorKeyOf = (model: AnyModel): string | undefined => mappingOf(model)?.key;

export const modelsBeside = (model: AnyModel): AnyModel[] => modelsOn(model.db);

export const baseOf = (model: AnyModel): AnyModel | undefined =>
  model.baseModelName ? findModel(model, model.baseModelName) : undefined;

/** The names by which a reference can mean a row of the model. */
export const namesOf = (model: AnyModel): string[] => [
  ...variantsOf(model).map(({ modelName }) => modelName),
  ...(model.baseModelName ? [model.baseModelName] : []),
];

export const collectionOf = (model: AnyModel): string => model.collection.collectionName;

export function variantOf(model: AnyModel, row: Row): AnyModel {
  const key = discriminatorKeyOf(model);
  const isIt = (variant: AnyModel): boolean => mappingOf(variant)?.value === row[key as string];
  return (key && variantsOf(model).find(isIt)) || model;
}

export function groupBy<Key, Item>(items: Item[], keyOf: (item: Item) => Key): Map<Key, Item[]> {
  const groups = new Map<Key, Item[]>();
  for (const item of items) {
    const key = keyOf(item);
    if (!groups.get(key)?.push(item)) groups.set(key, [item]);
  }
  return groups;
}

export const byVariant = (model: AnyModel, rows: Row[]): Map<AnyModel, Row[]> =>
  groupBy(rows, (row) => variantOf(model, row));

export const idsOf = (rows: Row[]): unknown[] => rows.map(({ _id }) => _id);

export const withIds = (ids: unknown[]): Filter => ({ _id: { $in: ids } });

/** Whole top-level fields, since a projection may not name both a path and its parent. */
export const projectionOf = (paths: readonly string[]): Row =>
  Object.fromEntries(['_id', ...paths].map((path) => [path.split('.')[0], 1])) as Row;

export const readFieldsIn = (session: Session, paths: readonly string[]): Row => ({
  ...fromPrimary(session),
  projection: projectionOf(paths),
});
