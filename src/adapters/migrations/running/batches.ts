// Cuts a collection into ranges of `_id`, so that each write is short, and no row leaves the server.
import type { mongo } from 'mongoose';
import type { Filter } from '../../../base/filters';
import { isObjectId, type Row } from '../../../base/values';

/** A plain range holds values of one BSON type only. */
function rangeBetween(first: unknown, last: unknown): Filter {
  const isPlain = [isObjectId, (id: unknown) => typeof id === 'string', Number.isFinite].some(
    (test) => test(first) && test(last),
  );
  if (isPlain) return { _id: { $gte: first, $lte: last } };
  const bound = (operator: string, id: unknown): Row => ({
    [operator]: ['$_id', { $literal: id }],
  });
  return { $expr: { $and: [bound('$gte', first), bound('$lte', last)] } };
}

/** Each range shares its last row with the next. The last is looked up anew, to reach rows that came meanwhile. */
export async function* idRangesOf(
  collection: mongo.Collection<StoredRow>,
  size: number,
): AsyncGenerator<Filter> {
  const look = (options: mongo.FindOptions): Promise<Row | null> =>
    collection.findOne(
      {},
      { projection: { _id: 1 }, hint: { _id: 1 }, sort: { _id: 1 }, ...options },
    );
  for (let first = await look({}); first;) {
    const next = await look({ min: first, skip: size });
    const last = next ?? (await look({ sort: { _id: -1 } }));
    if (last) yield rangeBetween(first._id, last._id);
    first = next;
  }
}

/** A row with a key of any type. */
export type StoredRow = mongo.Document & { _id: string | mongo.ObjectId };
