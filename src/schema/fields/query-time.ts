import { queryDefaultOf } from '../../mongoose/connections';
import type { AnyModel } from '../../mongoose/types';
import { settingsOf } from './settings';

/** The server takes no more than a 32-bit integer. */
const LONGEST = 2 ** 31 - 1;

/** The `maxTimeMS` of a scoped read that names none. Mongoose's global one holds if it is shorter. */
export function queryTimeOf({ schema, db }: AnyModel): number {
  const global = queryDefaultOf(db, 'maxTimeMS') as number | undefined;
  const time = Math.ceil(Math.min(settingsOf(schema).limits.queryTime, global || Infinity));
  return time > LONGEST ? 0 : time;
}
