// Code may add an embedded discriminator to a model that is compiled already.
import type { SchemaType } from 'mongoose';
import { oncePer } from '../base/memo';
import { prepareModel } from './pipeline/install';
import { wrapMethod } from './pipeline/seams';
import { allPathsOf } from './schemas';
import type { AnyModel } from './types';

/** Weakly, since a schema may outlive the connections that compile it. */
const modelsWith = oncePer<SchemaType, Set<WeakRef<AnyModel>>>(() => new Set());
const referenceTo = oncePer((model: AnyModel) => new WeakRef(model));

/** Has a model prepared again after each such addition.  */
export function watchEmbeddedDiscriminators(model: AnyModel): void {
  for (const schemaType of allPathsOf(model.schema).filter(({ schema }) => schema)) {
    const models = modelsWith(schemaType).add(referenceTo(model));
    wrapMethod(schemaType, 'discriminator', (_type, next) => {
      const variant = next();
      [...models].flatMap((reference) => reference.deref() ?? []).forEach(prepareModel);
      return variant;
    });
  }
}
