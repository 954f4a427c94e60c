import type { Schema } from 'mongoose';
import type { Filter } from '../base/filters';
import { keyOf } from '../base/values';
import { isLibraryFunction } from './library-functions';
import type { AnyModel } from './types';

interface Mapping {
  key: string;
  value: unknown;
  isRoot: boolean;
}

export const mappingOf = ({ schema }: AnyModel): Mapping | undefined =>
  (schema as { discriminatorMapping?: Mapping }).discriminatorMapping;

/** The model and its discriminators. */
export const variantsOf = (model: AnyModel): AnyModel[] => [
  model,
  ...(Object.values(model.discriminators ?? {}) as unknown as AnyModel[]),
];

/** The discriminator whose rows have this value in their key. */
export const variantWith = (model: AnyModel, value: unknown): AnyModel | undefined =>
  variantsOf(model).find((variant) => {
    const mapping = mappingOf(variant);
    return !!mapping && !mapping.isRoot && keyOf(mapping.value) === keyOf(value);
  });

/** The rows of a collection that are the model's: for a discriminator, those of its kind. */
export function ownRowsOf(model: AnyModel): Filter {
  const mapping = mappingOf(model);
  return mapping && !mapping.isRoot ? { [mapping.key]: mapping.value } : {};
}

/** A child's members win over its base's, but its copy of ours must not undo the base's override. */
export function withOverridesOf(base: Schema, child: Schema): Schema {
  let copy: Schema | undefined;
  for (const kind of ['methods', 'statics'] as const) {
    for (const [name, member] of Object.entries(base[kind])) {
      if (isLibraryFunction(member) || !isLibraryFunction(child[kind][name])) continue;
      copy ??= child.clone();
      Object.assign(copy[kind], { [name]: member as unknown });
    }
  }
  return copy ?? child;
}
