// The limits on one read of `Model.as`. A stream of rows has none.

import { setQueryState } from '../../mongoose/state';
import type { AnyQuery } from '../../mongoose/types';
import { Budget, explainLimit } from '../../read/bounds';
import { queryTimeOf, specOf } from '../../schema/fields';
import type { Caller } from '../../schema/rules';

const READS = ['find', 'findOne', 'countDocuments', 'distinct'];

export const isRead = (query: AnyQuery): boolean => READS.includes(query.op);

/** `givesDocuments`: whether the result is still to be serialized. */
export async function withinBounds(
  query: AnyQuery,
  caller: Caller,
  givesDocuments: boolean,
  run: () => Promise<unknown>,
): Promise<unknown> {
  const { model, options } = query;
  if (!isRead(query)) return run();
  options.maxTimeMS ??= queryTimeOf(model);
  const budget = new Budget(specOf(model.schema).limits, caller);
  setQueryState(query, { budget });
  try {
    const result = await run();
    if (givesDocuments && query.op !== 'distinct') budget.assertDocumentsFit(result);
    else budget.assertFits(result);
    return result;
  } catch (error) {
    throw explainLimit(error, model, options.maxTimeMS);
  }
}
