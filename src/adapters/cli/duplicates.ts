import mapValues from 'lodash/mapValues';
import { counted, listIds, MAX_EXAMPLES } from '../../base/wording';
import { duplicatesOf, type Duplicate, type UniqueConstraint } from '../../integrity/unique';
import type { AnyModel } from '../../mongoose/types';
import { isDeselected, partsOf, specOf, trailOf } from '../../schema/fields';
import { toJson } from './output';

export interface Duplicates {
  /** The number of values that rows share. */
  count: number;
  examples: Duplicate[];
}

/** The output may end in a log that anyone reads. */
function isGuarded({ schema }: AnyModel, path: string): boolean {
  const trail = trailOf(specOf(schema).root, path);
  return [...trail, ...trail.slice(-1).flatMap(partsOf)].some(
    (node) => node.access.read.length > 0 || isDeselected(node),
  );
}

export async function findDuplicates(
  model: AnyModel,
  constraint: UniqueConstraint,
  signal: AbortSignal,
): Promise<Duplicates> {
  const found: Duplicates = { count: 0, examples: [] };
  for await (const duplicate of duplicatesOf(model, constraint)) {
    signal.throwIfAborted();
    if (++found.count > MAX_EXAMPLES) continue;
    const values = mapValues(duplicate.values, (value, path) =>
      isGuarded(model, path) ? '[hidden]' : value,
    );
    found.examples.push({ ...duplicate, values });
  }
  return found;
}

export function describeDuplicates({ count, examples }: Duplicates): string[] {
  const lines = examples.map(
    (it) => `${toJson(it.values)} in ${counted(it.count, 'row')}: ${listIds(it.ids, it.count)}`,
  );
  return count > examples.length
    ? [...lines, `and ${counted(count - examples.length, 'more value')}`]
    : lines;
}
