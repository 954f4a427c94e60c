// A write is checked by the rules of one model, so it must leave a row of that model.
import type { SchemaType } from 'mongoose';
import { PermissionsError } from '../../base/errors';
import { isBlank, textOf, type Row } from '../../base/values';
import { castIds } from '../../mongoose/casting';
import { mappingOf, variantsOf, variantWith } from '../../mongoose/discriminators';
import type { AnyModel } from '../../mongoose/types';
import type { Assignment } from '../../mongoose/writes/write';
import { annotationOf } from '../../schema/fields';

function refuseKey(key: string, predicate: string): never {
  throw new PermissionsError(`"${key}" ${predicate}`, { field: key });
}

/** A key that the application has declared may have further values, for the base's own rows. */
export function hasDeclaredKey({ schema }: AnyModel): boolean {
  const { options } = schema.path<SchemaType>(schema.get('discriminatorKey') as string);
  return !!annotationOf(options) || !!options.enum;
}

/** Throws unless a row with these values is the model's own, and none of a discriminator's. */
export function assertOwnKind(model: AnyModel, row: Row): void {
  const mapping = mappingOf(model);
  if (!mapping) return;
  const { key, isRoot } = mapping;
  const value = row[key];
  if (isRoot && isBlank(value)) return;
  const type = model.schema.path<SchemaType>(key);
  const variant = variantWith(model, castIds(type, [value])[0]);
  if (variant === model) return;
  if (variant || !isRoot)
    refuseKey(
      key,
      `cannot turn this ${model.modelName} into another kind of row. Create a row of that kind.`,
    );
  if (!hasDeclaredKey(model)) {
    const names = variantsOf(model)
      .slice(1)
      .map((one) => `"${textOf(mappingOf(one)?.value)}"`);
    refuseKey(key, `must be one of ${names.join(', ')}, or be left out.`);
  }
}

/** Mongoose drops a `$set` of the key that would change it, but only under `strict`. */
export function assertKeepsKind(model: AnyModel, assignments: Assignment[]): void {
  const mapping = mappingOf(model);
  if (!mapping) return;
  const isHarmless = ({ operator, value }: Assignment): boolean =>
    ['$set', '$setOnInsert'].includes(operator) &&
    (variantsOf(model).every(({ schema }) => schema.get('strict')) ||
      (!mapping.isRoot && value === mapping.value));
  if (
    assignments.some((item) => [item.key, item.target].includes(mapping.key) && !isHarmless(item))
  )
    refuseKey(mapping.key, 'cannot be changed.');
}
