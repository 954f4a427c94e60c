import { castIds } from '../../mongoose/casting';
import { isDeselected, keyNodeOf, ownIdOf } from '../../schema/fields';
import type { ServedModel } from './catalog';
import type { ResolverCall } from './execution';

/**
 * The key of the row that an `id` argument names. The value of an attribute `id` comes first,
 * since it is the one that a client has seen. Null, which names no row, if it can be neither.
 */
export async function keyNamedBy(
  { spec }: ServedModel,
  { scoped, args }: ResolverCall,
  finder: 'findOne' | 'findOneDeleted' = 'findOne',
): Promise<unknown> {
  const own = ownIdOf(spec);
  if (!own) return args.id;
  const isOpen = own.access.read.length === 0 && !isDeselected(own);
  const [id] = isOpen ? castIds(own.schemaType, [args.id]) : [];
  const row = id === undefined ? null : await scoped[finder]({ id });
  return row?._id ?? castIds(keyNodeOf(spec)?.schemaType, [args.id])[0] ?? null;
}
