import type { Filter } from '../util/filters';
import type { AnyModel } from './types';

interface Mapping {
  key: string;
  value: unknown;
  isRoot: boolean;
}

/** The rows of a collection that are the model's: for a discriminator, those of its kind. */
export function ownRowsOf({ schema }: AnyModel): Filter {
  const { discriminatorMapping: mapping } = schema as { discriminatorMapping?: Mapping };
  return mapping && !mapping.isRoot ? { [mapping.key]: mapping.value } : {};
}
