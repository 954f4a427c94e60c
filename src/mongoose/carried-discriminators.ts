// A model that replaces another gets the discriminators that code gave the other.
import type { Connection } from 'mongoose';
import { createStamps } from '../base/stamps';
import { variantsOf } from './discriminators';
import type { AnyModel } from './types';

/** The arguments with which each discriminator was made. */
const madeWith = createStamps<unknown[]>();

export function noteDiscriminator(model: AnyModel, args: unknown[]): AnyModel {
  madeWith.set(model, args);
  return model;
}

/** Without them, their rows would lose their rules. Code that runs again may define each once more. */
export function carryDiscriminators(former: AnyModel, model: AnyModel, registry: Connection): void {
  const define = model.discriminator.bind(model) as unknown as (...args: unknown[]) => AnyModel;
  // Those of the schema come with the new schema, or were meant to go.
  const declared = (former.schema as { _applyDiscriminators?: Map<string, unknown> })
    ._applyDiscriminators;
  const carried = new Set<string>();
  for (const variant of variantsOf(former).slice(1)) {
    const args = madeWith.get(variant);
    if (!args || declared?.has(variant.modelName) || model.discriminators?.[variant.modelName])
      continue;
    carried.add(define(...args).modelName);
  }
  if (carried.size === 0) return;
  Object.assign(model, {
    discriminator(nameOrClass: string | { name: string }, ...rest: unknown[]): AnyModel {
      const name = typeof nameOrClass === 'string' ? nameOrClass : nameOrClass.name;
      if (carried.delete(name)) {
        delete model.discriminators?.[name];
        registry.deleteModel(name);
      }
      return define(nameOrClass, ...rest);
    },
  });
}
