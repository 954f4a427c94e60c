// The errors with which the server ends a read that asks too much.

import { QueryError } from '../../base/errors';
import { textOf } from '../../base/values';
import type { AnyModel } from '../../mongoose/types';
import { queryTimeOf, settingsOf } from '../../schema/fields';
import { responseTooLarge } from './budget';

const MAX_TIME_EXPIRED = 50;
/** The server's codes for a row, a group or a list that has outgrown its own bounds. */
const TOO_LARGE = [146, 292, 4568, 10334, 17217, 17419];

/** The server's error as the limit that it stands for, where it is one. */
export function explainLimit(error: unknown, model: AnyModel, maxTimeMS: unknown): unknown {
  const { code = 0 } = Object(error) as { code?: number };
  if (TOO_LARGE.includes(code))
    return responseTooLarge(settingsOf(model.schema).limits, { cause: error });
  if (code !== MAX_TIME_EXPIRED) return error;
  const setting =
    maxTimeMS === queryTimeOf(model)
      ? 'limits.queryTime'
      : 'maxTimeMS, in place of limits.queryTime';
  return new QueryError(
    `A query cannot take more than ${textOf(maxTimeMS)} ms (${setting}). Narrow its filter, or ask for less.`,
    { cause: error, limit: 'queryTime' },
  );
}
