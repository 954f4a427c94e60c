// Compares what a client sends with what is stored, by the JSON that a read gives of each.
import mongoose from 'mongoose';
import { oncePer } from '../base/memo';
import { idOf, isBlank, isList, isRecord } from '../base/values';
import { SCALAR_WRITERS } from '../read/serialize';
import { childOf, isDeselected, isHashField, partsOf, type FieldNode } from '../schema/fields';

/** Deeper than MongoDB stores anything. */
const MAX_DEPTH = 200;

function asSent(value: unknown, node: FieldNode | undefined, depth: number): unknown {
  if (isBlank(value) || depth > MAX_DEPTH) return depth > MAX_DEPTH ? undefined : value;
  const partOf = (item: unknown, key: string): unknown =>
    asSent(item, node && childOf(node, key), depth + 1);
  if (isList(value)) return Array.from(value, (item, i) => partOf(item, String(i)));
  if (node?.kind === 'reference') return linkedIdOf(value) ?? {};
  if (isRecord(value)) {
    const keys = Object.keys(value).sort();
    return Object.fromEntries(keys.map((key) => [key, partOf(value[key], key)]));
  }
  if (typeof value === 'bigint') return value.toString();
  if (node?.kind !== 'scalar' || typeof value !== 'object') return value;
  const isBytes = Buffer.isBuffer(value) || value instanceof mongoose.mongo.Binary;
  const needsBytes = node.type === 'Buffer' || node.type === 'UUID';
  return needsBytes === isBytes ? SCALAR_WRITERS[node.type](value, { escapeHtml: false }) : value;
}

/** The id in a link that a client sends, or that a row holds. */
export function linkedIdOf(value: unknown): string | undefined {
  const id = isRecord(value) ? (value._id ?? value.id) : value;
  return isRecord(id) || isList(id) ? undefined : idOf(id);
}

/** The same text for a stored value as for its JSON, whatever the order of their keys. */
export const textAsSent = (value: unknown, node?: FieldNode): string | undefined =>
  JSON.stringify(asSent(value, node, 0));

export function isSameAsSent(given: unknown, stored: unknown, node?: FieldNode): boolean {
  if (given === stored) return true;
  if (typeof given === 'string' && typeof stored === 'string') return false;
  if (Number.isFinite(given) && Number.isFinite(stored)) return false;
  return stored !== undefined && textAsSent(given, node) === textAsSent(stored, node);
}

/** Whether some callers see or write less of a value than others who see the value itself. */
const hasGuardedParts = oncePer((node: FieldNode): boolean =>
  partsOf(node).some(
    (part) =>
      isDeselected(part) ||
      isHashField(part) ||
      part.access.read.length > node.access.read.length ||
      part.access.update.length > node.access.update.length,
  ),
);

/** Equal values find each other wherever they have moved. The others pair by position. */
function pairByValue(node: FieldNode | undefined, given: unknown[], stored: unknown[]): unknown[] {
  const texts = given.map((item) => textAsSent(item, node));
  const free = new Map<string | undefined, number[]>();
  const positions: (number | undefined)[] = [];
  for (let position = stored.length - 1; position >= 0; position--) {
    const text = textAsSent(stored[position], node);
    if (position < given.length && texts[position] === text) positions[position] = position;
    else if (!free.get(text)?.push(position)) free.set(text, [position]);
  }
  texts.forEach((text, index) => (positions[index] ??= free.get(text)?.pop()));
  const taken = new Set(positions);
  return given.map((_item, index) => stored[positions[index] ?? (taken.has(index) ? -1 : index)]);
}

/** For each given element, the stored one that it stands for: by `id`, or else by value or position. */
export function pairElements(
  node: FieldNode | undefined,
  given: unknown[],
  stored: unknown[],
  byValue: boolean,
): unknown[] {
  if (node?.kind !== 'object' || !node.fields.has('_id')) {
    const mayMove = byValue && stored.length > 0 && !(node && hasGuardedParts(node));
    return mayMove ? pairByValue(node, given, stored) : stored;
  }
  // A declared `id` is what clients see and send back.
  const identify = (item: unknown): string | undefined =>
    isRecord(item) ? linkedIdOf(node.fields.has('id') ? item.id : item) : undefined;
  const unmatched = new Map(stored.map((item) => [identify(item), item]));
  // Other code may have stored elements with no id.
  const nameless = stored.map((item) => (identify(item) === undefined ? item : undefined));
  const others =
    !byValue || !unmatched.has(undefined)
      ? []
      : hasGuardedParts(node)
        ? nameless
        : pairByValue(node, given, nameless);
  return given.map((item, index) => {
    const id = identify(item);
    if (id === undefined) return others[index];
    const match = unmatched.get(id);
    unmatched.delete(id);
    return match;
  });
}
