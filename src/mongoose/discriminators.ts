import type { Filter } from '../util/filters';
import type { AnyModel } from './types';

interface Mapping {
  key: string;
  value: unknown;
  isRoot: boolean;
}

export const mappingOf = ({ schema }: AnyModel): Mapping | undefined =>
  (schema as { discriminatorMapping?: Mapping }).discriminatorMapping;

/** The rows of a collection that are the model's: for a discriminator, those of its kind. */
export function ownRowsOf(model: AnyModel): Filter {
  const mapping = mappingOf(model);
  return mapping && !mapping.isRoot ? { [mapping.key]: mapping.value } : {};
}
