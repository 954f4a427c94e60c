// Code may add an embedded discriminator to a model that is compiled already.
import type { SchemaType } from 'mongoose';
import { oncePer } from '../base/memo';
import { prepareModel } from './pipeline/install';
import { wrapMethod, type Wrapping } from './pipeline/seams';
import type { AnyModel } from './types';

/** Weakly, since a schema may outlive the connections that compile it. */
const modelsWith = oncePer<SchemaType, Set<WeakRef<AnyModel>>>(() => new Set());
const referenceTo = oncePer((model: AnyModel) => new WeakRef(model));

const preparingAgain: Wrapping<SchemaType> = (schemaType, next) => {
  const variant = next();
  [...modelsWith(schemaType)].flatMap((reference) => reference.deref() ?? []).forEach(prepareModel);
  return variant;
};

/** Has a model prepared again after each such addition. */
export function watchEmbeddedDiscriminators(model: AnyModel, paths: readonly SchemaType[]): void {
  for (const schemaType of paths.filter(({ schema }) => schema)) {
    modelsWith(schemaType).add(referenceTo(model));
    wrapMethod(schemaType, 'discriminator', preparingAgain);
  }
}
