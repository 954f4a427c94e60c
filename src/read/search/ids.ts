// Finds rows by the id that JSON shows: the key, or the model's own attribute `id`.

import { allOf, anyOf, type Filter } from '../../base/filters';
import { toList } from '../../base/values';
import { castIds } from '../../mongoose/casting';
import { keyNodeOf, ownIdOf, type ModelSpec } from '../../schema/fields';
import { visibleOn, type Caller } from '../../schema/rules';
import { assertListFits, exactKeys } from './operators';

/** The rows that show one of the ids in an attribute `id`, as far as the caller may read it. */
function ownIdFilter(spec: ModelSpec, ids: unknown[], caller?: Caller): Filter | undefined {
  const own = ownIdOf(spec);
  const visible = own && (caller ? visibleOn(spec, 'id', caller) : {});
  return visible && allOf(visible, { id: { $in: castIds(own.schemaType, ids) } });
}

export function idsFilter(spec: ModelSpec, ids: unknown, caller?: Caller): Filter | undefined {
  const list = toList(ids);
  assertListFits(spec, 'ids', list);
  if (list.length === 0) return undefined;
  if (!ownIdOf(spec)) return exactKeys(spec, '_id', { $in: list });
  const byKey = { _id: { $in: castIds(keyNodeOf(spec)?.schemaType, list) } };
  const byOwnId = ownIdFilter(spec, list, caller);
  return byOwnId ? anyOf([byKey, byOwnId]) : byKey;
}
