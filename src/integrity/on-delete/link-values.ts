// Cutting and mending one link in a row that is in memory. Both can be repeated without harm.
import { joinPath } from '../../base/paths';
import { isList, isRecord, keyOf, type Row } from '../../base/values';
import { trailOf, type ObjectNode } from '../../schema/fields';

/** A link that a deletion cut, as the log stores it. */
export interface Link {
  row: unknown;
  path: string;
  /** For each array of subdocuments on the path, the element's `_id`, or else its position. */
  elements?: unknown[];
  /** The deleted row. */
  id: unknown;
  /** Where the id stood, if the path holds an array of ids. */
  positions?: number[];
  /** What took its place. */
  to?: unknown;
  /** The snapshots that the row had taken through it, by name. */
  snapshots?: [string, unknown][];
  /** The row's own, for an undo. */
  updatedAt?: unknown;
}

/** One place of a path in a row. */
export interface Place {
  holder: Row;
  key: string;
  /** The path with positions. */
  at: string;
  elements: unknown[];
  /** Conditions under which the positions still mean the same elements. */
  anchors: Row;
}

export function placesIn(row: Row, root: ObjectNode, path: string): Place[] {
  const nodes = trailOf(root, path);
  const segments = path.split('.');
  const visit = (holder: Row, depth: number, parent: Omit<Place, 'holder' | 'key'>): Place[] => {
    const key = segments[depth] as string;
    const at = joinPath(parent.at, key);
    if (depth === segments.length - 1) return [{ ...parent, holder, key, at }];
    const node = nodes[depth];
    // A save drops a plain nested object that has become empty.
    if (node?.kind === 'object' && !node.subdocument && holder[key] === undefined) holder[key] = {};
    const value = holder[key];
    if (isRecord(value)) return visit(value, depth + 1, { ...parent, at });
    return (isList(value) ? value : []).flatMap((item, index) => {
      if (!isRecord(item)) return [];
      const anchor = item._id === undefined ? {} : { [`${at}.${index}._id`]: item._id };
      return visit(item, depth + 1, {
        at: `${at}.${index}`,
        elements: [...parent.elements, item._id ?? index],
        anchors: { ...parent.anchors, ...anchor },
      });
    });
  };
  return visit(row, 0, { at: '', elements: [], anchors: {} });
}

export const isSame = (a: unknown, b: unknown): boolean => keyOf(a) === keyOf(b);

/** The value after an edit of a link; the value itself when there is nothing to do. */
export type LinkEdit = (value: unknown, link: Link) => unknown;

/** What the log must know to mend the link later. An array gets `to` once. */
export function describeCut(
  value: unknown,
  id: unknown,
  to: unknown,
): Pick<Link, 'id' | 'positions' | 'to'> {
  if (!isList(value)) return { id, to };
  const positions = value.flatMap((item, index) => (isSame(item, id) ? index : []));
  return { id, positions, to: value.some((item) => isSame(item, to)) ? undefined : to };
}

export const cut: LinkEdit = (value, { id, to }) => {
  if (!isList(value)) return isSame(value, id) ? to : value;
  const first = value.findIndex((item) => isSame(item, id));
  if (first === -1) return value;
  const rest = value.filter((item) => !isSame(item, id));
  return to === undefined ? rest : rest.toSpliced(first, 0, to);
};

/** A link that has changed since it was cut stays as it is. */
export const mend: LinkEdit = (value, { id, to, positions }) => {
  if (!positions) return isSame(value ?? undefined, to) ? id : value;
  if (!isList(value) || value.some((item) => isSame(item, id))) return value;
  const mended = [...value];
  if (to !== undefined) {
    const standIn = value.findIndex((item) => isSame(item, to));
    if (standIn === -1) return value;
    mended[standIn] = id;
  }
  for (const position of positions.slice(to === undefined ? 0 : 1)) mended.splice(position, 0, id);
  return mended;
};
