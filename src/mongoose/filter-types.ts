// Mongoose knows a variant's path only beside its key. Otherwise it leaves the condition uncast, or drops it.
import mongoose, { type Schema, type SchemaType } from 'mongoose';
import type { Filter } from '../base/filters';
import { wrapMethod } from './pipeline/seams';
import type { AnyModel, AnyQuery } from './types';

/** Has the model's filters cast with `typeAt` where the schema has no path. */
export function addFilterTypes(
  model: AnyModel,
  typeAt: (model: AnyModel, path: string, filter: Filter) => SchemaType | 'any' | undefined,
): void {
  const { prototype } = model.Query;
  wrapMethod<AnyQuery>(prototype, 'cast', (query, next, args) => {
    const target = (args[0] ?? query.model) as AnyModel;
    const filter = (args[1] ?? query.getFilter()) as Filter;
    const path = (name: string): SchemaType | undefined => {
      const type =
        (target.schema.path(name) as SchemaType | undefined) ?? typeAt(target, name, filter);
      return type === 'any' ? new mongoose.Schema.Types.Mixed(name) : type;
    };
    const schema = Object.create(target.schema, { path: { value: path } }) as Schema;
    args[0] = Object.create(target, { schema: { value: schema } });
    return next();
  });
}
