// Compares the indexes that models declare with those that their collection has.
import uniqBy from 'lodash/uniqBy';
import { childSchemasOf } from '../../mongoose/indexes';
import type { AnyModel } from '../../mongoose/types';
import {
  hasSameKeys,
  hasSameRows,
  indexesOf,
  isSameIndex,
  type IndexDescription,
} from '../../schema/indexes';

export type IndexChange =
  | { status: 'missing'; declared: IndexDescription; existing?: undefined }
  | { status: 'changed'; declared: IndexDescription; existing: IndexDescription }
  | { status: 'extra'; declared?: undefined; existing: IndexDescription };

/** Of all the models that share a collection, with their discriminators. */
export function declaredIndexes(models: readonly AnyModel[]): IndexDescription[] {
  const schemas = models.flatMap(({ schema }) => [schema, ...childSchemasOf(schema)]);
  return uniqBy(schemas.flatMap(indexesOf), 'name');
}

/** Whether the server would refuse to have both. */
function clashes(a: IndexDescription, b: IndexDescription): boolean {
  if (a.name === b.name || (a.kind === 'text' && b.kind === 'text')) return true;
  return hasSameKeys(a, b) && hasSameRows(a, b) && a.unique === b.unique;
}

export function compareIndexes(
  declaredList: readonly IndexDescription[],
  existingList: readonly IndexDescription[],
): IndexChange[] {
  const isIn = (list: readonly IndexDescription[], index: IndexDescription): boolean =>
    list.some((other) => isSameIndex(index, other));
  const spare = new Set(existingList.filter((it) => it.name !== '_id_' && !isIn(declaredList, it)));
  const changes = declaredList
    .filter((declared) => !isIn(existingList, declared))
    .map((declared): IndexChange => {
      const rivals = [...spare].filter((other) => clashes(declared, other));
      const existing = rivals.find(({ name }) => name === declared.name) ?? rivals[0];
      if (!existing) return { status: 'missing', declared };
      spare.delete(existing);
      return { status: 'changed', declared, existing };
    });
  return [
    ...changes,
    ...[...spare].map((existing): IndexChange => ({ status: 'extra', existing })),
  ];
}
