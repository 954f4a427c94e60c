// The paths that hold ids, and the filters that find the rows which point at given ids.
import type { Filter } from '../../base/filters';
import { valuesAt } from '../../base/paths';
import { isBlank, textOf, type Row } from '../../base/values';
import type { AnyModel } from '../../mongoose/types';
import { linkFilter, referencesOf, specOf, type StoredLink } from '../../schema/fields';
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

export function canPointAt({ targets }: StoredLink, target: AnyModel): boolean {
  const names = namesOf(target);
  return targets?.some((name) => names.includes(name)) ?? true;
}

/** Every reference on the connection that can point at the model. */
export function referrersOf(target: AnyModel): Referrer[] {
  return modelsBeside(target).flatMap((model) =>
    ownReferencesOf(model)
      .filter((link) => canPointAt(link, target))
      .map((reference) => ({ model, reference })),
  );
}

export const pointingAt = (reference: StoredLink, target: AnyModel, ids: unknown[]): Filter =>
  linkFilter(reference, namesOf(target), ids);

export const idsAt = (row: Row, path: string): unknown[] =>
  valuesAt(row, path).filter((id) => !isBlank(id));

export const holds = (row: Row, path: string, id: unknown): boolean =>
  idsAt(row, path).some((value) => textOf(value) === textOf(id));
