import { textOf } from '../../base/values';
import { duplicatesOf, type Duplicate, type UniqueConstraint } from '../../integrity/unique';
import type { AnyModel } from '../../mongoose/types';
import { counted, toJson } from './output';

export const MAX_EXAMPLES = 10;

export interface Duplicates {
  /** The number of values that rows share. */
  count: number;
  examples: Duplicate[];
}

export async function findDuplicates(
  model: AnyModel,
  constraint: UniqueConstraint,
  signal: AbortSignal,
): Promise<Duplicates> {
  const found: Duplicates = { count: 0, examples: [] };
  for await (const duplicate of duplicatesOf(model, constraint)) {
    signal.throwIfAborted();
    if (++found.count <= MAX_EXAMPLES) found.examples.push(duplicate);
  }
  return found;
}

export const listIds = (ids: readonly unknown[], count: number): string =>
  ids.map(textOf).join(', ') + (count > ids.length ? ', …' : '');

export function describeDuplicates({ count, examples }: Duplicates): string[] {
  const lines = examples.map(
    (it) => `${toJson(it.values)} in ${counted(it.count, 'row')}: ${listIds(it.ids, it.count)}`,
  );
  return count > examples.length
    ? [...lines, `and ${counted(count - examples.length, 'more value')}`]
    : lines;
}
