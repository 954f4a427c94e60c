// Groups come through Mongoose's `aggregate`, all at once, so the server must say first whether they fit.

import type { Row } from '../../../base/values';
import type { Budget } from '../../bounds';
import type { SummaryRequest } from './request';

/** Bytes of heap for one value of a group or a fact: in its row, and then in the result. */
const HEAP_PER_VALUE = 130;

/** Stages that leave empty rows in place of a page that is too large. */
export function measuringStages(budget: Budget, { groups, facts }: SummaryRequest): Row[] {
  const perRow = (groups.length + facts.length) * HEAP_PER_VALUE;
  const heap = { $add: ['$_bytes', { $multiply: ['$_rows', perRow] }] };
  const isOver = {
    $or: [{ $gt: ['$_bytes', budget.maxFetched] }, { $gt: [heap, budget.maxHeap] }],
  };
  return [
    {
      $setWindowFields: {
        output: { _bytes: { $sum: { $bsonSize: '$$ROOT' } }, _rows: { $count: {} } },
      },
    },
    { $replaceWith: { $cond: [isOver, { isTooLarge: true }, '$$ROOT'] } },
  ];
}

export function assertMeasured(
  budget: Budget,
  [first]: Row[],
  { groups, facts }: SummaryRequest,
): void {
  if (!first) return;
  if (first.isTooLarge) throw budget.outOfHeap();
  const { _bytes: bytes, _rows: rows } = first as { _bytes: number; _rows: number };
  budget.spend({ bytes, heap: bytes + rows * (groups.length + facts.length) * HEAP_PER_VALUE });
}
