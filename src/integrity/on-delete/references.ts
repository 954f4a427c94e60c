// The paths that hold ids, and the filters that find the rows which point at given ids.
import { allOf, type Filter } from '../../base/filters';
import { isWithin, valuesAt } from '../../base/paths';
import { isBlank, textOf, type Row } from '../../base/values';
import { castIds } from '../../mongoose/casting';
import type { AnyModel } from '../../mongoose/types';
import { referencesOf, specOf, type StoredLink } from '../../schema/fields';
import { baseOf, modelsBeside, namesOf } from './models';

/** A reference of some model. */
export interface Referrer {
  readonly model: AnyModel;
  readonly reference: StoredLink;
}

/** Without those that a discriminator inherits, which are listed with its base. */
export function ownReferencesOf(model: AnyModel): StoredLink[] {
  const all = ({ schema }: AnyModel): StoredLink[] => referencesOf(specOf(schema).root);
  const base = baseOf(model);
  const inherited = base ? all(base).map(({ path }) => path) : [];
  return all(model).filter(({ path }) => !inherited.includes(path));
}

/** Every reference on the connection that can point at the model. */
export function referrersOf(target: AnyModel): Referrer[] {
  const names = namesOf(target);
  return modelsBeside(target).flatMap((model) =>
    ownReferencesOf(model)
      .filter(({ targets }) => targets?.some((name) => names.includes(name)) ?? true)
      .map((reference) => ({ model, reference })),
  );
}

export function pointingAt(reference: StoredLink, target: AnyModel, ids: unknown[]): Filter {
  const { path, node, typePath, containers } = reference;
  const isId = { $in: castIds(node.schemaType, ids) };
  if (!typePath) return { [path]: isId };
  const isType = { $in: namesOf(target) };
  // The array whose elements hold both the id and the name of its model.
  const pairedIn = containers.findLast((array) => isWithin(typePath, array.path))?.path;
  if (!pairedIn) return { [path]: isId, [typePath]: isType };
  const inner = (full: string): string => full.slice(pairedIn.length + 1);
  const pair = { $elemMatch: { [inner(path)]: isId, [inner(typePath)]: isType } };
  return allOf({ [path]: isId }, { [pairedIn]: pair });
}

export const idsAt = (row: Row, path: string): unknown[] =>
  valuesAt(row, path).filter((id) => !isBlank(id));

export const holds = (row: Row, path: string, id: unknown): boolean =>
  idsAt(row, path).some((value) => textOf(value) === textOf(id));
