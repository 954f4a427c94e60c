// `{ add, remove }` in place of a whole list.
import partition from 'lodash/partition';
import uniqBy from 'lodash/uniqBy';
import { isList, isRecord, toList } from '../base/values';
import { isHashField, type ArrayNode, type FieldNode } from '../schema/fields';
import { textAsSent } from './as-sent';

export interface ListChanges {
  add?: unknown[];
  remove?: unknown[];
}

export const LIST_CHANGE_KEYS = ['add', 'remove'];

/** Hashes cannot be compared, so nothing could be skipped or removed. */
export const takesListChanges = (node: FieldNode | undefined): node is ArrayNode =>
  node?.kind === 'array' && 'type' in node.element && !isHashField(node);

export function isListChanges(value: unknown): value is ListChanges {
  const entries = isRecord(value) ? Object.entries(value) : [];
  return (
    entries.length > 0 &&
    entries.every(
      ([key, items]) => LIST_CHANGE_KEYS.includes(key) && (items === undefined || isList(items)),
    )
  );
}

/** What is left of the list, what goes, and what is new in it. */
export function effectOf(
  { add = [], remove = [] }: ListChanges,
  stored: unknown,
  element: FieldNode | undefined,
): Record<'kept' | 'removed' | 'added', unknown[]> {
  const textOfItem = (item: unknown): string | undefined => textAsSent(item, element);
  const leaving = new Set(remove.map(textOfItem));
  const [removed, kept] = partition(toList(stored), (item) => leaving.has(textOfItem(item)));
  const present = new Set(kept.map(textOfItem));
  const added = uniqBy(add, textOfItem).filter((item) => !present.has(textOfItem(item)));
  return { kept, removed, added };
}

export function listAfter(
  changes: ListChanges,
  stored: unknown,
  element: FieldNode | undefined,
): unknown[] {
  const { kept, added } = effectOf(changes, stored, element);
  return [...kept, ...added];
}
